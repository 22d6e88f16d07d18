"""The registry. Each study has a module here, and its defaults in configs/experiment."""

from . import construction, dpg, finance, fused_vs_barrier, robustness, second_order, smooth

STUDIES = {
    "construction": construction.STUDY,
    "fused_vs_barrier": fused_vs_barrier.STUDY,
    "second_order": second_order.STUDY,
    "dpg_l2": dpg.L2,
    "dpg_linf": dpg.LINF,
    "finance": finance.STUDY,
}
PAPER = list(STUDIES)
STUDIES |= {"robustness": robustness.STUDY, "smooth": smooth.STUDY}
