"""Agreement of predicted and observed values about lying above a threshold."""

import numpy as np
import pandas as pd

from krigflow.arrays import Floats

CLASSES = ("both_below", "missed", "false_alarm", "both_above")


def classify(observed: Floats, prediction: Floats, threshold: float) -> Floats:
    """The position in `CLASSES` of each case; NaN where either value is missing."""
    classes = (observed > threshold) + 2.0 * (prediction > threshold)
    return np.where(np.isfinite(observed) & np.isfinite(prediction), classes, np.nan)


def cross_tabulate(observed: Floats, prediction: Floats, threshold: float) -> dict[str, float]:
    """The count of each class, with precision, recall, accuracy and Cohen's kappa."""
    classes = classify(observed, prediction, threshold)
    counts = np.bincount(classes[np.isfinite(classes)].astype(int), minlength=4)
    below, missed, false_alarm, above = counts.astype(float)
    total = counts.sum()
    with np.errstate(invalid="ignore", divide="ignore"):
        accuracy = (below + above) / total
        chance = (above + missed) * (above + false_alarm) + (below + missed) * (below + false_alarm)
        chance /= total**2
        return dict(zip(CLASSES, counts.tolist(), strict=True)) | {
            "precision": above / (above + false_alarm),
            "recall": above / (above + missed),
            "accuracy": accuracy,
            "kappa": (accuracy - chance) / (1 - chance),
        }


def cross_table(held_out: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """The cross-tabulation of each method and scheme."""
    return pd.DataFrame(
        {"method": method, "scheme": scheme, "threshold": threshold}
        | cross_tabulate(group["observed"].to_numpy(), group["prediction"].to_numpy(), threshold)
        for (method, scheme), group in held_out.groupby(["method", "scheme"], sort=False)
    )
