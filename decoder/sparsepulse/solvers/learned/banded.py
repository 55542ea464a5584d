"""The learned solver for banded streams: networks that each correct the estimate before them."""

from dataclasses import dataclass

import numpy as np

from sparsepulse.solvers.learned.features import Draft, View, features
from sparsepulse.solvers.learned.network import Network, weight_shapes
from sparsepulse.solvers.model_file import Model
from sparsepulse.solvers.smooth.numerics import Array

Range = tuple[float, float, float]
"""The least, the usual and the most."""


@dataclass(frozen=True, eq=False)
class Corrector:
    """Networks of one shape, for streams with `block_hz` measurements a second."""

    block_hz: Range
    view: View
    networks: tuple[Network, ...]

    def __call__(self, draft: Draft) -> Draft:
        """Peaks are turned to point up, so an inverted lead decodes exactly as well."""
        upright = draft.points_up()
        draft = draft if upright else draft.inverted()
        for network in self.networks:
            draft = draft.corrected(network(features(draft, self.view)))
        return draft if upright else draft.inverted()

    def arrays(self, part: str) -> dict[str, Array]:
        """The form in which a model file holds it. Each matrix is stacked over the networks."""
        first = self.networks[0]
        arrays = {
            "block_hz": self.block_hz,
            "orders": self.view.orders,
            "circles": self.view.circles,
            "dilations": first.dilations,
            "group": first.group,
        }
        for name in first.weights:
            arrays[name] = np.stack([each.weights[name] for each in self.networks], dtype="f2")
        return {f"{part}.{name}": np.asarray(values) for name, values in arrays.items()}

    @classmethod
    def of(cls, model: Model, part: str) -> "Corrector":
        """The inverse of `arrays`. The bounds keep a strange file's time and memory in reach."""
        least, usual, most = model.within(f"{part}.block_hz", 1, 1e4, 3).tolist()
        orders = int(model.within(f"{part}.orders", 1, 16))
        circles = model.within(f"{part}.circles", 0.01, 1e3, None, 2).tolist()
        dilations = tuple(map(int, model.within(f"{part}.dilations", 1, 256, None)))
        group = int(model.within(f"{part}.group", 1, 16))
        count, width, _ = model.array(f"{part}.first", None, None, None).shape
        if max(count, len(circles)) > 8 or len(dilations) > 32 or width > 512:
            raise model.refusal("its networks are too large")
        view = View(orders, tuple((reach_s, int(beats)) for reach_s, beats in circles))
        shapes = weight_shapes(view.feature_count, orders + 1, width, len(dilations), group)
        stacks = {name: model.array(f"{part}.{name}", count, *shapes[name]) for name in shapes}
        networks = tuple(
            Network({name: stack[index] for name, stack in stacks.items()}, dilations, group)
            for index in range(count)
        )
        return cls((least, usual, most), view, networks)
