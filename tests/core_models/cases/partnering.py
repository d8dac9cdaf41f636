from tests.core_models.cases import Case

CASE = Case(compartments=("young_male", "young_female", "single_male", "single_female", "couples"))
