"""Saves variables in the layout of MATLAB's -v7.3."""

from pathlib import Path

import h5py
import numpy as np


def save_mat73(path: Path, variables: dict) -> None:
    with h5py.File(path, "w", userblock_size=512) as file:
        pool = file.create_group("#refs#")

        def references(items):
            nodes = [save(pool, str(len(pool)), item) for item in items.flat]
            return np.array([node.ref for node in nodes], h5py.ref_dtype).reshape(items.shape).T

        def save(group, name, value):
            if isinstance(value, dict):
                node, kind = group.create_group(name), "struct"
                for field, item in value.items():
                    save(node, field, item)
            elif isinstance(value, str):
                units = np.array([[ord(letter)] for letter in value], "u2")
                node, kind = group.create_dataset(name, data=units), "char"
            elif (array := np.atleast_2d(value)).dtype.names:
                node, kind = group.create_group(name), "struct"
                for field in array.dtype.names:
                    node[field] = references(array[field])
            else:
                packing = "gzip" if array.size > 100 else None
                node = group.create_dataset(name, data=array.T, compression=packing)
                kind = "single" if array.dtype == "f4" else "double"
            node.attrs["MATLAB_class"] = np.bytes_(kind)
            return node

        for name, value in variables.items():
            save(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\x00\x02IM")
