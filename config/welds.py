"""Uncertainties of a weld's fatigue life, and how well inspections find cracks."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mudline.config.base import NonNegative, Positive, Settings, nearest

Cov = Annotated[float, Field(ge=0, le=2)]


class DetectionCurve(Settings):
    """PoD(x) = 1 - 1 / (1 + (x / x0)^b), the form of DNV-RP-C210."""

    x0_mm: Positive
    b: Annotated[float, Field(gt=0, le=20)]
    size: Literal["depth", "length"] = "depth"
    reported_from_mm: NonNegative = 0.0


DETECTION_CURVES = {
    name: DetectionCurve.model_construct(x0_mm=x0_mm, b=b, size="length" if "visual" in name else "depth")
    for name, (x0_mm, b) in {
        "eddy_current_ground": (0.40, 1.43),
        "eddy_current": (0.45, 0.90),
        "eddy_current_under_water": (1.16, 0.90),
        "ultrasonic": (0.410, 0.642),
        "visual_easy": (15.78, 1.079),
        "visual": (37.15, 0.954),
        "visual_difficult": (83.03, 1.079),
    }.items()
}
_METHODS = {
    "dvi_above": "eddy_current",
    "dvi_below": "eddy_current_under_water",
    "cvi_above": "visual",
    "cvi_below": "visual_difficult",
}


class WeldSettings(Settings):
    """The reliability model of the weld at each section."""

    target_annual_pof: Annotated[float, Field(ge=1e-9, le=0.1)] = 5e-4
    sn_slope: Annotated[float, Field(ge=1, le=10)] | None = None
    sn_sd_log10: Annotated[float, Field(ge=0.05, le=1)] = 0.2
    miner_cov: Cov = 0.3
    stress_cov: Cov = 0.1
    scf_cov: Cov = 0.2
    unmeasured_cov: Cov = 0.1
    initial_depth_mm: Annotated[float, Field(ge=0.001, le=2)] = 0.15
    initial_depth_cov: Cov = 0.66
    paris_exponent: Annotated[float, Field(ge=2.1, le=6)] = 3.0
    length_to_depth: Positive = 5.0
    sizing_cov: Annotated[float, Field(ge=0.05, le=2)] = 0.25
    methods: dict[Literal["dvi_above", "dvi_below", "cvi_above", "cvi_below"], str] = Field(
        default_factory=dict
    )
    inaccessible: tuple[str, ...] = ()
    detection_curves: dict[str, DetectionCurve] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_methods(self) -> Self:
        for activity, name in self.methods.items():
            if name not in self.curves:
                raise ValueError(f"methods.{activity}: unknown method '{name}'; {nearest(name, self.curves)}")
        return self

    @property
    def curves(self) -> dict[str, DetectionCurve]:
        return DETECTION_CURVES | self.detection_curves

    def curve_of(self, activity: str, method: str = "") -> DetectionCurve:
        """The curve of `method`, else of the activity's usual one."""
        chosen = {str(name): curve for name, curve in self.methods.items()}
        return self.curves[method or (_METHODS | chosen)[activity]]
