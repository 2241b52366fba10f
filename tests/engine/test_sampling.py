import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meshpoll_engine.sampling import Summary
from meshpoll_engine.sampling.seeds import replication_seeds


@pytest.mark.parametrize("study_seed", [0, 1, 2**63 - 1])
def test_seeds_are_distinct_and_fit_a_signed_int32(study_seed):
    seeds = replication_seeds(study_seed, 0, 300_000)
    assert len(set(seeds.tolist())) == 300_000
    assert seeds.min() >= 1
    # Simple generators give related streams for related seeds, so neighbors must look unrelated.
    assert abs(np.corrcoef(seeds[:-1], seeds[1:])[0, 1]) < 0.01


@given(st.integers(0, 10_000), st.integers(0, 10_000))
def test_a_stretch_of_seeds_does_not_depend_on_how_it_is_cut(first, count):
    whole = replication_seeds(7, 0, 20_000)
    assert replication_seeds(7, first, count).tolist() == whole[first : first + count].tolist()


@given(st.lists(st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), min_size=1), min_size=1))
def test_a_summary_pools_batches_as_numpy_would_and_leaves_failures_out(batches):
    summary = Summary(())
    for batch in [[1.0, 2.0], *batches]:
        summary = summary.pooled(np.array(batch)[:, None])
    values = np.concatenate([[1.0, 2.0], *batches])
    assert summary.failures == np.isnan(values).sum()
    assert summary.means[0] == pytest.approx(np.nanmean(values), abs=1e-6)
    assert summary.variance(0) == pytest.approx(np.nanvar(values, ddof=1))
