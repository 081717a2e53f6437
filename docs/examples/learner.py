"""A learner for `mlca --learner`: kernel ridge regression, from scikit-learn."""

from sklearn.kernel_ridge import KernelRidge


def fit(bundles, values):
    model = KernelRidge(alpha=1e-4, kernel="poly", degree=2)
    model.fit(bundles, values)
    return model.predict
