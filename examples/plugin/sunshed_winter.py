"""An operation for sunshed: how much of the year's yield comes in the weakest months."""

import numpy as np

import sunshed


class WinterShare(sunshed.Operation):
    months: int = sunshed.option(3, "How many of the weakest months count.", ge=1, le=12)

    needs = ("pv_yield_monthly",)

    def layers(self):
        return [sunshed.Layer("winter_share", "Yield in the weakest months", "percent")]

    def compute(self, block):
        monthly = np.sort(block.layer("pv_yield_monthly"), axis=0)  # (months, rows, columns)
        return {"winter_share": 100 * monthly[: self.months].sum(axis=0) / monthly.sum(axis=0)}
