"""numpy arrays as JSON fields: shape and base64, which is compact and exact to the bit."""

from base64 import b64decode, b64encode
from math import prod
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

_WIRE_FORM = core_schema.typed_dict_schema(
    {
        "shape": core_schema.typed_dict_field(
            core_schema.list_schema(core_schema.int_schema(ge=0, le=100_000), max_length=3)
        ),
        "base64": core_schema.typed_dict_field(core_schema.str_schema()),
    }
)


def _array_field(dtype: str) -> GetPydanticSchema:
    packed = dtype == "bool"

    def write(array: NDArray[Any]) -> dict[str, Any]:
        stored = np.packbits(array) if packed else array.astype(dtype)
        return {"shape": list(array.shape), "base64": b64encode(stored.tobytes()).decode()}

    def read(wire: dict[str, Any]) -> NDArray[Any]:
        raw = b64decode(wire["base64"], validate=True)
        if not packed:
            return np.frombuffer(raw, dtype).reshape(wire["shape"])
        bits = np.unpackbits(np.frombuffer(raw, np.uint8))[: prod(wire["shape"])]
        return bits.view(np.bool_).reshape(wire["shape"])

    return GetPydanticSchema(
        lambda _source, _handler: core_schema.json_or_python_schema(
            json_schema=core_schema.no_info_after_validator_function(read, _WIRE_FORM),
            python_schema=core_schema.is_instance_schema(np.ndarray),
            serialization=core_schema.plain_serializer_function_ser_schema(
                write, return_schema=_WIRE_FORM
            ),
        )
    )


Flags = Annotated[NDArray[np.bool_], _array_field("bool")]
Indices = Annotated[NDArray[np.int16], _array_field("<i2")]
Floats = Annotated[NDArray[np.float64], _array_field("<f8")]
