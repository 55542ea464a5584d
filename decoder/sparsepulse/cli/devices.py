"""`sparsepulse devices`."""

from typing import Annotated

import typer

from sparsepulse.plain_text import printable


def devices(
    ble: Annotated[bool, typer.Option("--ble", help="Also scan for Bluetooth boards.")] = False,
) -> None:
    """List the boards that are plugged in, and the board names that flash takes."""
    from sparsepulse.boards import discovery
    from sparsepulse.boards.catalog import load_catalog
    from sparsepulse.boards.user_config import config_folder, key_path

    catalog = load_catalog()
    rows = [
        (port.device, f"{port.describe(catalog) or 'unknown device'} (USB {port.usb_id})")
        for port in discovery.usb_ports()
    ]
    rows += [(str(drive.path), drive.describe()) for drive in discovery.drives()]
    if ble:
        from sparsepulse.live.ble_link import scan

        for name, rssi_dbm in scan():
            key = "you have its key" if key_path(name).exists() else "you have no key for it"
            rows.append((printable(name), f"BLE, {rssi_dbm} dBm, {key}"))
    for where, what in rows:
        print(f"{where:<{max(len(row[0]) for row in rows)}}  {what}")
    if not rows:
        print("No board found. Plug one in with a data cable, or try `sparsepulse simulate`.")
    print(f"\nNames for flash --board: {', '.join(catalog.boards)}")
    print(f"Add your own in {config_folder() / 'boards.toml'}")
