from tests.core_models.cases import Case

CASE = Case(compartments=("young_men", "young_women", "single_men", "single_women", "couples"))
