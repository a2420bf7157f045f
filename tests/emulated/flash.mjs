// Erasing and programming the flash, in place of the boot ROM's functions. The times are the typical ones of
// a Pico's W25Q16JV. MicroPython turns the interrupts off meanwhile.

const SECTOR_BYTES = 4096;
const PAGE_BYTES = 256;
const ERASE_NANOS = 45e6; // a sector
const PROGRAM_NANOS = 0.4e6; // a page
const FUNCTION_TABLE = 0x14; // where the ROM has the address of its table of functions

export class Flash {
  operationsUntilCut = Infinity;
  hasLostPower = false;

  constructor(chip, record) {
    this.chip = chip;
    this.record = record;
    const nothing = () => {};
    const byName = { RE: this.erase, RP: this.program, IF: nothing, EX: nothing, FC: nothing, CX: nothing };
    this.functions = new Map();
    // Each entry of the table is a name of two letters, and an address.
    for (let entry = chip.readUint16(FUNCTION_TABLE); chip.readUint16(entry); entry += 4) {
      const name = String.fromCharCode(chip.readUint8(entry), chip.readUint8(entry + 1));
      if (name in byName) this.functions.set(chip.readUint16(entry + 2) & ~1, byName[name].bind(this));
    }
  }

  // If the processor has just called one of the functions, do its work and return true.
  interceptCall() {
    const { core } = this.chip;
    const called = this.functions.get(core.PC);
    if (called) {
      called(...core.registers.subarray(0, 3));
      core.PC = core.LR & ~1;
    }
    return Boolean(called);
  }

  erase(offset, size) {
    const done = this.operate("erase", size, (size / SECTOR_BYTES) * ERASE_NANOS);
    this.chip.flash.fill(0xff, offset, offset + done);
  }

  program(offset, source, size) {
    const done = this.operate("program", size, (size / PAGE_BYTES) * PROGRAM_NANOS);
    for (let index = 0; index < done; index++) this.chip.flash[offset + index] &= this.chip.readUint8(source + index);
  }

  // Let the time of an operation pass, and return how many of its bytes are done. A power cut leaves few.
  operate(kind, size, nanos) {
    this.record("flash", kind, nanos / 1000);
    this.chip.clock.tick(nanos);
    if (--this.operationsUntilCut > 0) return size;
    this.hasLostPower = true;
    this.record("power cut");
    return size / 16;
  }
}
