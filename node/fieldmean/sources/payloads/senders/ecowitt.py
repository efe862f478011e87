"""An Ecowitt station sends US units, and some of its keys, such as `tf_ch1`, imply one.

ecowitt2mqtt converts every value. It takes the unit off a key such as `tempinf`, but has none to
take off `tf_ch1`.
"""

from fieldmean.core.units import implied_unit
from fieldmean.sources.payloads.places import Place


def is_converted(place: Place) -> bool:
    return bool(implied_unit(place.key)) and not {"tempin", "baromrel"}.isdisjoint(place.holder)
