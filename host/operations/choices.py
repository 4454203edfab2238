"""The defaults, and the table of methods. The command line reads them as it starts, so nothing heavy is imported."""

DEFAULT_DURATION_S = 30.0
DEFAULT_NOISE = 0.05

# The module of each method has `estimate(problem: Problem) -> Estimate`.
METHODS = {
    "auto": "spanwatch.methods.auto",
    "ekf": "spanwatch.methods.ekf",
    "gils-ekf-ui": "spanwatch.methods.gils_ekf_ui",
    "ukf-ui-wgi": "spanwatch.methods.ukf_ui_wgi",
    "substructure": "spanwatch.methods.substructure",
    "cmvu": "spanwatch.methods.cmvu",
}
DEFAULT_METHOD = "auto"
NODE_METHOD = "ekf"
TEMPLATES = ("girder", "piers", "truss", "frame")
