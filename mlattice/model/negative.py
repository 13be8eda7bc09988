"""Springs whose stiffness is not semi-definite, and the ordinary springs of the same size."""

from dataclasses import replace

from mlattice.model.lattice import Element, Lattice
from mlattice.model.terms import Kind
from mlattice.numerics.matrices import Matrix, magnitude


def with_magnitudes(lattice: Lattice, kind: Kind) -> Lattice:
    """The lattice with |A| for one term A of each negative spring."""

    def ordinary(element: Element) -> Element:
        """With that term semi-definite."""
        if element.negative is None or kind not in element.matrices:
            return element
        matrices = {**element.matrices, kind: magnitude(element.matrices[kind])}
        return replace(element, matrices=matrices, negative=None)

    return replace(lattice, elements=tuple(map(ordinary, lattice.elements)))


def with_negative_as_odd(lattice: Lattice) -> Lattice:
    """The same equations of an odd lattice, with a K that is semi-definite.

    Such a lattice may grow, so nothing is asked of its springs. But solvers take their scales and
    their bases from K and M alone. So a negative spring's whole stiffness A is parted anew, into
    K = |A| and K_odd = A − |A|.
    """

    def parted(element: Element) -> Element:
        """With the same sum of K and K_odd."""
        if element.negative is None or "stiffness" not in element.matrices:
            return replace(element, negative=None)
        whole = element.matrices["stiffness"]
        whole = whole + element.matrices["odd"] if "odd" in element.matrices else whole
        stiffness = magnitude(whole)
        terms: dict[Kind, Matrix] = {"stiffness": stiffness, "odd": whole - stiffness}
        return replace(element, matrices={**element.matrices, **terms}, negative=None)

    return replace(lattice, elements=tuple(map(parted, lattice.elements)))
