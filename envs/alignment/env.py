"""The envs for sequence alignment."""

from typing import Any

from ddgym.env import AlgorithmEnv

from .family import AffineAlignment, GlobalAlignment
from .scoring import Matrix
from .streams import EvolvedPairs


class _PairsEnv(AlgorithmEnv):
    """The options that both envs have."""

    _family_class: type[GlobalAlignment | AffineAlignment]

    def __init__(
        self,
        *,
        length: int = 100,
        substitution_rate: float = 0.15,
        indel_rate: float = 0.03,
        indel_length: float = 4.0,
        matrix: Matrix = "auto",
        instances: Any = None,
        **options: Any,
    ) -> None:
        if instances is None:
            instances = EvolvedPairs(length, substitution_rate, indel_rate, indel_length)
        else:
            self.refuse_unused(
                "with instances=",
                length=length,
                substitution_rate=substitution_rate,
                indel_rate=indel_rate,
                indel_length=indel_length,
            )
        super().__init__(self._family_class(matrix=matrix), instances, **options)


class AlignmentEnv(_PairsEnv):
    """Global alignment of two sequences, with the gap penalty as the parameter.

    By default each instance is two DNA sequences evolved from one ancestor, so their true alignment is known.

    ## Action
    The penalty for each letter opposite a gap, in [0, 20].

    ## Observation
    A summary of last round's feedback; with `context=True`, also the lengths and likeness of the coming sequences.

    ## Reward
    The share of the reference's aligned pairs that the optimal alignment recovers, in [0, 1].

    ## Arguments
    - `length`: the ancestor's length.
    - `substitution_rate`, `indel_rate`: the chances that a site changes, and that it starts an insertion or a
      deletion, in each descendant.
    - `indel_length`: the mean length of those.
    - `matrix`: "auto", (match, mismatch), or a name such as "BLOSUM62".
    - `instances`: reference alignments to replay instead, in aligned FASTA, MSF, Stockholm or Clustal form.
    - The options of `AlgorithmEnv`.

    ## Version
    v0: the first.
    """

    _family_class = GlobalAlignment


class AffineAlignmentEnv(_PairsEnv):
    """Global alignment with two parameters: the penalties for opening and for extending a gap.

    The instances are those of `DDAlignment-v0`. Feedback is full or bandit, and regret is a lower bound.

    ## Action
    (opening, extension) in [0, 50] x [0, 10]. A gap of k letters costs opening + k * extension.

    ## Observation
    A summary of last round's feedback; with `context=True`, also the lengths and likeness of the coming sequences.

    ## Reward
    The share of the reference's aligned pairs that the optimal alignment recovers, in [0, 1].

    ## Arguments
    Those of `DDAlignment-v0`: `length`, `substitution_rate`, `indel_rate`, `indel_length`, `matrix`, `instances`, and
    the options of `AlgorithmEnv`.

    ## Version
    v0: the first.
    """

    _family_class = AffineAlignment
