"""Routes for a channel's past."""

from fastapi import APIRouter

router = APIRouter(tags=["history"])
