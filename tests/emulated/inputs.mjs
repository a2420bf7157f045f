// The signals at the board's inputs.

const SELECT_PINS = [6, 7, 8, 9, 10];
const I2C_BYTE_NANOS = 22_500; // at 400 kHz
const CONVERSION_NANOS = 1_190_000; // at 860 samples a second

// The built-in converter, behind a multiplexer. A reading is `code`, plus 32 for each step of the selected
// input, plus the number of that input's readings modulo 32. So a sample tells where and when it was taken.
export class Converter {
  code = 1000;
  counts = new Map();

  constructor(chip, record) {
    const { adc } = chip;
    const finish = chip.clock.createAlarm(() => adc.completeADCRead(this.reading, false));
    adc.onADCRead = (channel) => {
      const levels = SELECT_PINS.map((pin) => Number(chip.gpio[pin].outputValue));
      const input = channel + levels.reduce((sum, level, bit) => sum + (level << bit), 0);
      const count = this.counts.get(input) ?? 0;
      this.counts.set(input, count + 1);
      this.reading = this.code + 32 * input + (count % 32);
      if (input === 0) record("reading");
      finish.schedule(2000);
    };
  }
}

// An ADS1115 on bus 0. A conversion gives `code`, plus the number of conversions modulo 32.
export class Ads1115 {
  code = 12_000;
  count = 0;
  registers = [0, 0x0583];
  pointer = 0;
  readyAt = 0;

  constructor(chip) {
    const [bus] = chip.i2c;
    this.clock = chip.clock;
    let pending;
    const alarm = chip.clock.createAlarm(() => pending());
    const afterByte = (action) => {
      pending = action;
      alarm.schedule(I2C_BYTE_NANOS);
    };
    bus.onConnect = (address) => {
      this.bytes = [];
      afterByte(() => bus.completeConnect(address === 0x48));
    };
    bus.onWriteByte = (byte) => afterByte(() => bus.completeWrite(this.write(byte)));
    bus.onReadByte = () => afterByte(() => bus.completeRead(this.read()));
  }

  write(byte) {
    this.bytes.push(byte);
    this.pointer = this.bytes[0];
    if (this.bytes.length === 3) {
      this.registers = [this.code + (this.count++ % 32), (this.bytes[1] << 8) | this.bytes[2]];
      this.readyAt = this.clock.nanos + CONVERSION_NANOS;
    }
    return true;
  }

  read() {
    const isConverting = this.clock.nanos < this.readyAt;
    const word = isConverting ? this.registers[this.pointer] & 0x7fff : this.registers[this.pointer];
    return this.bytes.push(0) === 1 ? word >> 8 : word & 0xff;
  }
}
