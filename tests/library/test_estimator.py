import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from fairload import FairLoadClustering, InputError
from fairload.example import example_problem

EXCEPTIONS = {
    "check_sample_weight_equivalence_on_dense_data": (
        "A weight multiplies a row's distance. It repeats no row: a weighted row goes to one "
        "cluster whole, and counts once for shares and sizes."
    )
}


def customers(size, seed):
    data = example_problem(size, seed=seed).data
    return data.points, np.array(data.attributes[0].values)[data.attributes[0].codes]


def business_shares(labels, kinds):
    return np.bincount(labels, kinds == "business") / np.bincount(labels)


@parametrize_with_checks(
    [FairLoadClustering(2, epsilon=0.5, n_jobs=1)],
    expected_failed_checks=lambda _: EXCEPTIONS,
    xfail_strict=True,
)
def test_the_estimator_passes_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


@pytest.mark.parametrize("routing", [False, True])
def test_a_pipeline_passes_on_groups_and_weights(routing):
    points, kinds = customers(60, 0)
    extras = {"sensitive_features": kinds, "sample_weight": np.arange(60) % 3}
    with sklearn.config_context(enable_metadata_routing=routing):
        scaler, model = StandardScaler(), FairLoadClustering(2, epsilon=0.5, random_state=0)
        if routing:
            scaler.set_fit_request(sample_weight=False)
            requests = dict.fromkeys(extras, True)
            model.set_fit_request(**requests).set_predict_request(**requests)
        prefix = "" if routing else "fairloadclustering__"
        labels = make_pipeline(scaler, model).fit_predict(
            points, **{prefix + name: extras[name] for name in extras}
        )
    distances = np.linalg.norm(scaler.transform(points) - model.cluster_centers_[labels], axis=1)
    loads = np.bincount(labels, distances * extras["sample_weight"])
    assert model.max_load_ == pytest.approx(loads.max())
    assert (business_shares(labels, kinds) >= 0.8 * (kinds == "business").mean() - 1e-12).all()


@pytest.fixture(scope="module")
def fitted():
    points, kinds = customers(1000, 0)
    return FairLoadClustering(4, delta=0.05, random_state=0).fit(points, sensitive_features=kinds)


def test_new_points_placed_by_price_are_nearly_fair_where_the_nearest_center_is_not(fitted):
    points, kinds = customers(20_000, 1)
    distances = np.linalg.norm(points[:, None] - fitted.cluster_centers_, axis=2)
    labels = fitted.predict(points, sensitive_features=kinds)
    loads = np.bincount(labels, distances[np.arange(len(points)), labels])
    assert np.ptp(business_shares(labels, kinds)) < 0.15
    assert np.ptp(business_shares(distances.argmin(axis=1), kinds)) > 0.15
    assert loads.max() < 1.2 * 20 * fitted.max_load_


def test_the_rows_of_the_fit_mostly_keep_their_cluster_also_one_group_at_a_time(fitted):
    points, kinds = customers(1000, 0)
    for kind in set(kinds):
        own = kinds == kind
        labels = fitted.predict(points[own], sensitive_features=kinds[own])
        assert (labels == fitted.labels_[own]).mean() > 0.97


def test_predict_refuses_groups_that_have_no_price(fitted):
    with pytest.raises(InputError, match="the fit had 1 sensitive features, but there are 0"):
        fitted.predict([[0, 0]])
    with pytest.raises(InputError, match="no group 'school'"):
        fitted.predict([[0, 0]], sensitive_features=["school"])


def test_several_attributes_are_matched_by_name_and_an_unseen_combination_is_refused():
    groups = pd.DataFrame({"sex": list("ffmm"), "age": list("yoyy")})
    model = FairLoadClustering(1).fit([[0], [1], [2], [3]], sensitive_features=groups)
    assert model.predict([[0]], sensitive_features={"age": ["o"], "sex": ["f"]}).tolist() == [0]
    with pytest.raises(InputError, match="no row of the fit was sex=m and age=o"):
        model.predict([[0]], sensitive_features=[["m", "o"]])
