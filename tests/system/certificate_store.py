"""Installs a client certificate for Chromium, with the NSS library that Chromium itself needs."""

import ctypes
import ssl
import subprocess
from pathlib import Path

DIGITAL_SIGNATURE = 0x80


class Item(ctypes.Structure):
    """NSS's SECItem."""

    _fields_ = (("type", ctypes.c_int), ("data", ctypes.c_char_p), ("length", ctypes.c_uint))


def as_item(data: bytes) -> object:
    return ctypes.pointer(Item(0, data, len(data)))


def install_certificate(home: Path, certificate: Path, key: Path) -> None:
    """For a browser whose HOME is `home`."""
    store = home / ".pki" / "nssdb"
    store.mkdir(parents=True)
    convert = ["openssl", "pkcs8", "-topk8", "-nocrypt", "-outform", "DER", "-in", str(key)]
    private = as_item(subprocess.run(convert, capture_output=True, check=True).stdout)
    public = as_item(ssl.PEM_cert_to_DER_cert(certificate.read_text()))

    nss = ctypes.CDLL("libnss3.so")
    nss.PK11_GetInternalKeySlot.restype = nss.PK11_ImportDERCertForKey.restype = ctypes.c_void_p
    assert nss.NSS_InitReadWrite(f"sql:{store}".encode()) == 0
    slot = ctypes.c_void_p(nss.PK11_GetInternalKeySlot())
    assert nss.PK11_InitPin(slot, None, b"") == 0
    import_key = nss.PK11_ImportDERPrivateKeyInfo
    assert import_key(slot, private, None, None, True, True, DIGITAL_SIGNATURE, None) == 0
    slot_with_key = ctypes.c_void_p(nss.PK11_ImportDERCertForKey(public, b"client", None))
    assert slot_with_key
    nss.PK11_FreeSlot(slot_with_key)
    nss.PK11_FreeSlot(slot)
    assert nss.NSS_Shutdown() == 0
