"""Reads a JSON list of messages (hex) or zones (text), and prints the records of each, or null if it is refused."""
import json
import sys

import dns.message
import dns.zonefile


def rows(rrsets):
    return [
        f"{rrset.name.to_wire().hex()} {rrset.ttl} {int(rrset.rdtype)} {data.to_wire().hex()}"
        for rrset in rrsets
        for data in rrset
    ]


def message(text):
    found = dns.message.from_wire(bytes.fromhex(text), one_rr_per_rrset=True)
    return rows(found.answer + found.authority + found.additional)


def zone(text):
    # The root is the origin, since dnspython drops the names that lie outside it.
    return rows(dns.zonefile.read_rrsets(text, rdclass=None, origin=".", default_ttl=60))


def attempt(read, text):
    try:
        return read(text)
    except Exception:
        return None


read = {"message": message, "zone": zone}[sys.argv[1]]
print(json.dumps([attempt(read, text) for text in json.load(sys.stdin)]))
