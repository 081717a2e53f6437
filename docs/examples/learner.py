"""A learner for `mlca --learner`: kernel ridge regression, from scikit-learn."""

from sklearn.kernel_ridge import KernelRidge


def fit(bundles, values, alpha=0.1):
    model = KernelRidge(alpha=alpha, kernel="poly", degree=2)
    model.fit(bundles, values)
    return model.predict
