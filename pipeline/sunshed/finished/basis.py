"""The layers, plant, rules and costs that one table of a run rests on.

A DAG may run an operation twice, as for two plants. Each table then has a basis of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sunshed.inputs.costs import load_costs
from sunshed.inputs.land.rules import shipped_rules
from sunshed.plant.like_run import load_system
from sunshed.siting.costs import Costs
from sunshed.siting.rules import Rules
from sunshed.siting.summary import Summariser
from sunshed.solar.system import System
from sunshed.store.layers import Entry

Json = Mapping[str, Any]


@dataclass(frozen=True)
class Basis:
    stages: dict[str, Json]  # As run.json has them, in running order.
    layers: dict[str, Entry]  # By kind.

    @classmethod
    def of(cls, record: Json, entries: dict[str, Entry], stage_name: str | None) -> "Basis":
        """That of a stage; or without one, of the whole run's layers that have no suffix."""
        stages = record.get("stages", {})
        if stage_name is None:
            plain = {name: entry for name, entry in entries.items() if not entry.layer.suffix}
            its_own = {name: s for name, s in stages.items() if plain.keys() >= set(s["layers"])}
            return cls(its_own, plain)
        names = [stage_name]
        for name in names:
            names += [other for other in stages[name]["reads"] if other not in names]
        upstream = {name: stage for name, stage in stages.items() if name in names}
        made = [name for stage in upstream.values() for name in stage["layers"] if name in entries]
        return cls(upstream, {entries[name].layer.kind: entries[name] for name in made})

    def options(self, operation: str) -> Json:
        """Those of the last stage with this operation; empty if there is none."""
        stages = [stage for stage in self.stages.values() if stage["op"] == operation]
        return stages[-1]["options"] if stages else {}

    @property
    def has_rules(self) -> bool:
        return "exclusion" in self.layers

    @property
    def is_priced(self) -> bool:
        return "lcoe" in self.layers

    @cached_property
    def system(self) -> System:
        recorded = self.options("pv_yield").get("system")
        return System(**recorded) if recorded else load_system("default")

    @cached_property
    def rules(self) -> Rules:
        recorded = self.options("suitability").get("rules")
        return Rules(**recorded) if recorded else shipped_rules("default")

    @cached_property
    def costs(self) -> Costs:
        """The run's; or if it has none, the shipped ones."""
        recorded = self.options("lcoe").get("costs")
        return Costs(**recorded) if recorded else load_costs("default", Path())

    @property
    def target_mwp(self) -> float | None:
        return self.options("lcoe").get("target_mw")

    @cached_property
    def summariser(self) -> Summariser:
        distance_kinds = [kind for kind in self.layers if kind.endswith("_distance")]
        classes = self.layers["exclusion"].layer.classes if self.has_rules else ()
        reasons = tuple(name for _, name in classes)
        return Summariser.of(self.layers.keys(), distance_kinds, reasons)
