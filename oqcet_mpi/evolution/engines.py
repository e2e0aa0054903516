"""The engines, by the values of time.engine."""

from .chain_engine import ChainEngine
from .far_field import FarField
from .stencil_engine import StencilEngine

ENGINES: dict[str, type[FarField]] = {"stencil": StencilEngine, "chains": ChainEngine}
