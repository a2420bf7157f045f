import pytest

from truespan_device import kernel_array, kernel_plain


@pytest.fixture(scope="session", params=[kernel_plain, kernel_array], ids=["plain", "array"])
def kernel(request):
    return request.param
