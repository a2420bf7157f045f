"""Zstandard, with a checksum in every frame."""

import sys
import threading

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZstdError = zstd.ZstdError
decompress = zstd.decompress


def _compressor(level: int) -> zstd.ZstdCompressor:
    parameter = zstd.CompressionParameter
    return zstd.ZstdCompressor(options={parameter.compression_level: level, parameter.checksum_flag: 1})


class _Compressors(threading.local):
    """Making a compressor costs more than using it, and threads cannot share one."""

    def __init__(self) -> None:
        self.usual = _compressor(1)
        self.quick = _compressor(-1)


_compressors = _Compressors()


def compress(data: bytes, *, quickly: bool = False) -> bytes:
    compressor = _compressors.quick if quickly else _compressors.usual
    return compressor.compress(data, zstd.ZstdCompressor.FLUSH_FRAME)
