"""The registry. Each study has a module here and a file of the same name in configs/experiment."""

from . import construction, dpg, finance, fused_vs_barrier, second_order, smooth

STUDIES = {
    "construction": construction.STUDY,
    "fused_vs_barrier": fused_vs_barrier.STUDY,
    "second_order": second_order.STUDY,
    "dpg_l2": dpg.L2,
    "dpg_linf": dpg.LINF,
    "finance": finance.STUDY,
    "smooth": smooth.STUDY,
}
PAPER = [name for name, study in STUDIES.items() if study.figures]
