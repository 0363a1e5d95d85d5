"""A PV module by the CEC's single-diode model."""

from dataclasses import dataclass

import numpy as np
from pvlib import pvsystem

from sunshed.core.arrays import Array

CEC_KEYS = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")


@dataclass(frozen=True)
class Module:
    name: str
    rated_w: float
    cec: tuple[float, ...]  # in the order of CEC_KEYS

    def dc_kw_per_kwp(self, absorbed_w_m2: Array, cell_c: Array) -> Array:
        power, lit = np.zeros(len(absorbed_w_m2)), absorbed_w_m2 > 0.5
        if lit.any():
            diode = pvsystem.calcparams_cec(absorbed_w_m2[lit], cell_c[lit], *self.cec)
            power[lit] = pvsystem.singlediode(*diode)["p_mp"]
        return power / self.rated_w

    def curve(self, absorbed_w_m2: float, cell_c: float) -> tuple[Array, Array]:
        """Volts and amperes, from short to open circuit."""
        diode = pvsystem.calcparams_cec(absorbed_w_m2, cell_c, *self.cec)
        volts = pvsystem.v_from_i(0.0, *diode) * np.sqrt(np.linspace(0, 1, 100))
        return volts, np.maximum(pvsystem.i_from_v(volts, *diode), 0)
