"""The route that reports the connection and the health of each device."""

from fastapi import APIRouter

from .device_status import DeviceStatus
from .params import WholePlantParam

router = APIRouter(tags=["plant"])


@router.get("/devices")
async def devices(whole_plant: WholePlantParam) -> list[DeviceStatus]:
    """Return each device's connection, backlog and health."""
    return whole_plant.devices()
