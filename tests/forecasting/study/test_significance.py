import numpy as np
import pytest
from scipy import stats

from forecasting.study.significance import across_seeds, diebold_mariano, f_test, holm

# Student's sleep data (1908), for which R gives t.test(var.equal = TRUE) p = 0.07919 and var.test p = 0.7427.
DRUG_1 = np.array([0.7, -1.6, -0.2, -1.2, -0.1, 3.4, 3.7, 0.8, 0.0, 2.0])
DRUG_2 = np.array([1.9, 0.8, 1.1, 0.1, -0.1, 4.4, 5.5, 1.6, 4.6, 3.4])


def test_normal_samples_of_like_variance_get_students_t():
    assert f_test(DRUG_1, DRUG_2) == pytest.approx(0.7427, abs=1e-4)
    assert across_seeds(DRUG_1, DRUG_2) == ("Student's t", pytest.approx(0.07919, abs=1e-5))


@pytest.mark.parametrize(
    "higher", [np.array([10, 10.1, 10.2, 10.3, 14]), np.array([100.0, 200, 300, 400, 500])], ids=["skewed", "wider"]
)
def test_other_samples_get_the_rank_sum_test(higher):
    # Of the 252 ways to rank two sets of five, two keep them wholly apart.
    assert across_seeds(np.arange(5.0), higher) == ("Wilcoxon rank-sum", pytest.approx(2 / 252))


def test_seeds_are_ranked_against_a_model_that_has_none():
    assert across_seeds(np.array([0.0]), np.arange(1.0, 7)) == ("Wilcoxon signed-rank", pytest.approx(2 / 2**6))


def test_equal_errors_do_not_differ():
    assert across_seeds(np.ones(8), np.ones(8)).p == 1
    assert across_seeds(np.ones(8), np.ones(1)).p == 1
    assert diebold_mariano(np.zeros(100), 5).p == 1


def test_too_little_is_not_tested():
    assert across_seeds(np.arange(3.0), np.arange(3.0)) is None
    assert diebold_mariano(np.arange(19.0), 5) is None


def test_without_overlap_diebold_mariano_is_the_paired_t_test():
    assert diebold_mariano(DRUG_1 - DRUG_2, 1).p == pytest.approx(0.002833, abs=1e-6)  # R's t.test(paired = TRUE)


def test_diebold_mariano_with_overlap_matches_a_worked_example():
    # Mean 1; squares sum to 8 and neighbouring products to 1, so the mean's variance is (8 + 2) / 64.
    differences = np.array([2.0, 2, 0, 0, 2, 2, 0, 0])
    statistic = np.sqrt((8 + 1 - 4 + 2 / 8) / 8) / np.sqrt(10 / 64)
    assert diebold_mariano(differences, 2).p == pytest.approx(2 * stats.t.sf(statistic, 7))


def test_overlapping_forecasts_of_equal_skill_are_called_different_one_time_in_twenty():
    random = np.random.default_rng(0)
    samples = [np.convolve(random.normal(size=1023), np.ones(24), "valid") for _ in range(600)]
    for sample in samples:
        sample[300:400] = np.nan
    assert 0.03 < np.mean([diebold_mariano(sample, 24).significant for sample in samples]) < 0.08
    assert np.mean([diebold_mariano(sample, 1).significant for sample in samples]) > 0.5


def test_holm_multiplies_by_the_tests_left_and_keeps_their_order():
    np.testing.assert_allclose(holm([0.01, 0.04, 0.03, 0.005]), [0.03, 0.06, 0.06, 0.02])
