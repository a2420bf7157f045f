"""A fake ADS1115, written from its datasheet, with the slowest oscillator that the datasheet allows."""

_PAIRS = ((0, 1), (0, 3), (1, 3), (2, 3), (0, 4), (1, 4), (2, 4), (3, 4))  # 4 is ground
_MICROVOLTS = (6_144_000, 4_096_000, 2_048_000, 1_024_000, 512_000, 256_000, 256_000, 256_000)
_RATES = (8, 16, 32, 64, 128, 250, 475, 860)


class FakeAds1115:
    """The chip's registers, with these fixed voltages at its four inputs."""

    def __init__(self, board, microvolts):
        self.board, self.microvolts = board, list(microvolts) + [0]  # noqa: RUF005 (MicroPython)
        self.power_on()

    def power_on(self):
        self.config = 0x0583
        self.conversion = 0
        self.next_result = 0  # the result of the conversion that is under way
        self.ready = None  # the time at which it ends

    def _convert(self):
        if self.ready is not None and self.board.us >= self.ready:
            self.conversion, self.ready = self.next_result, None

    def write(self, data):
        assert data[0] == 1 and len(data) == 3, "only the Config register is modelled"
        self._convert()
        word = data[1] << 8 | data[2]
        assert word & 0x0100, "only single shots are modelled"
        self.config = word & 0x7FFF
        if word & 0x8000 and self.ready is None:  # a start has no effect during a conversion
            plus, minus = _PAIRS[word >> 12 & 7]
            code = (self.microvolts[plus] - self.microvolts[minus]) * 32768 // _MICROVOLTS[word >> 9 & 7]
            self.next_result = max(-32768, min(32767, code)) & 0xFFFF
            self.ready = self.board.us + 25 + 10_000_000 // (9 * _RATES[word >> 5 & 7])

    def read(self, register, buffer):
        assert register in (0, 1) and len(buffer) == 2
        self._convert()
        word = self.config | (0x8000 if self.ready is None else 0) if register else self.conversion
        buffer[0], buffer[1] = word >> 8, word & 255
