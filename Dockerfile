FROM python:3.11-slim AS build
RUN python -m venv /opt/epicohort
COPY . /source
RUN /opt/epicohort/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/epicohort /opt/epicohort
RUN useradd --create-home --uid 10001 epicohort
USER 10001
WORKDIR /home/epicohort
ENV PATH=/opt/epicohort/bin:$PATH NUMBA_CACHE_DIR=/home/epicohort/.cache/numba
# Compile now, so that a new worker is ready in seconds.
RUN python -c "from epicohort.core_models.warmup import warm_up; warm_up()"
EXPOSE 8000
CMD ["epicohort", "--help"]
