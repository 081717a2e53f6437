"""`PySats`, which makes a model of each kind."""

from fastclear_generators import GSVM, LSVM, MRVM, SRVM
from fastclear_generators.value_model import ValueModel

from ..errors import InputError, warn
from .models import LicenceModel, MultiUnitModel
from .sampling import java_seed

_shared: list["PySats"] = []  # the one that there is, once it has been made


class PySats:
    """The one object that makes models. A seed of None or 0 gives a random world."""

    def __init__(self) -> None:
        if _shared:
            raise InputError("there is only one PySats; use PySats.getInstance()")
        _shared.append(self)

    @staticmethod
    def getInstance() -> "PySats":
        """The shared object."""
        return _shared[0] if _shared else PySats()

    def create_gsvm(
        self,
        seed: int | None = None,
        number_of_national_bidders: int = 1,
        number_of_regional_bidders: int = 6,
        isLegacyGSVM: bool = False,
        store_files: bool = False,
    ) -> LicenceModel:
        """A world of GSVM, whose regional bidders come first."""
        model = GSVM(
            national_bidders=number_of_national_bidders,
            regional_bidders=number_of_regional_bidders,
            legacy=isLegacyGSVM,
        )
        return LicenceModel(_with_bidders(model), _world(seed, store_files))

    def create_lsvm(
        self,
        seed: int | None = None,
        number_of_national_bidders: int = 1,
        number_of_regional_bidders: int = 5,
        isLegacyLSVM: bool = False,
        store_files: bool = False,
    ) -> LicenceModel:
        """A world of LSVM, whose national bidders come first."""
        model = LSVM(
            national_bidders=number_of_national_bidders,
            regional_bidders=number_of_regional_bidders,
            legacy=isLegacyLSVM,
        )
        return LicenceModel(model, _world(seed, store_files))

    def create_srvm(
        self,
        seed: int | None = None,
        number_of_small_bidders: int = 2,
        number_of_high_frequency_bidders: int = 1,
        number_of_secondary_bidders: int = 2,
        number_of_primary_bidders: int = 2,
        store_files: bool = False,
    ) -> MultiUnitModel:
        """A world of SRVM, whose bidders come in the order of these arguments."""
        model = SRVM(
            small_bidders=number_of_small_bidders,
            high_frequency_bidders=number_of_high_frequency_bidders,
            secondary_bidders=number_of_secondary_bidders,
            primary_bidders=number_of_primary_bidders,
        )
        return MultiUnitModel(model, _world(seed, store_files))

    def create_mrvm(
        self,
        seed: int | None = None,
        number_of_national_bidders: int = 3,
        number_of_regional_bidders: int = 4,
        number_of_local_bidders: int = 3,
        store_files: bool = False,
    ) -> MultiUnitModel:
        """A world of MRVM, whose bidders come in the reverse order of these arguments."""
        model = MRVM(
            national_bidders=number_of_national_bidders,
            regional_bidders=number_of_regional_bidders,
            local_bidders=number_of_local_bidders,
        )
        return MultiUnitModel(_with_bidders(model), _world(seed, store_files))


def _with_bidders(model: ValueModel) -> ValueModel:
    if not model.bidder_types():
        raise InputError(f"{type(model).__name__} needs at least one bidder")
    return model


def _world(seed: int | None, store_files: bool) -> int:
    """The number of the world that a seed gives."""
    if store_files:
        warn("store_files is ignored, and nothing is written; the same seed gives the same world")
    return java_seed(seed)
