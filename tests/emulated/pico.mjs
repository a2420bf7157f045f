// A Raspberry Pi Pico in the emulator rp2040js. pico.py starts it, with the files of its boot ROM and flash.
// Each line of the input is a command as JSON. The answer is a line with all that has happened since.

import { readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { GPIOPinState, RP2040, USBCDC } from "rp2040js";
import { Flash } from "./flash.mjs";
import { Ads1115, Converter } from "./inputs.mjs";
import { Network } from "./network.mjs";

const NANOS_PER_CYCLE = 8; // at 125 MHz
const INSTRUCTIONS_PER_TICK = 32; // The clock is moved less often than the processor, which is much faster.
const ROM_SIZE = 0x4000;
const ALARM_PIN = 15;

const [romPath, flashPath, seed] = process.argv.slice(2);
const chip = new RP2040();
const { clock, core } = chip;
chip.logger = { debug() {}, info() {}, warn() {}, error() {} };
console.warn = () => {}; // A soft reset asks for the second core, which the emulator lacks.
chip.loadBootrom(new Uint32Array(new Uint8Array(readFileSync(romPath)).buffer));
const image = readFileSync(flashPath);
chip.flash.set(image);
core.PC = 0x10000000;

let events = [];
const record = (kind, ...details) => events.push([kind, clock.nanos / 1000, ...details]);
const flash = new Flash(chip, record);
const network = new Network(chip, record);
const converter = new Converter(chip, record);
const ads1115 = new Ads1115(chip);
const terminal = new USBCDC(chip.usbCtrl);
terminal.onSerialData = (bytes) => record("console", Buffer.from(bytes).toString("latin1"));
chip.gpio[ALARM_PIN].addListener((state) => record("pin", Number(state === GPIOPinState.High)));
chip.peripherals[0x40058].onWatchdogTrigger = () => record("reset");

// The ring oscillator is the chip's source of random bits, and the emulator has none.
let random = Number(seed);
chip.peripherals[0x40060].readUint32 = () => {
  random = (random * 48271) % 2147483647;
  return 0x80000000 + (random & 1);
};

function run(micros) {
  const end = clock.nanos + 1000 * micros;
  while (clock.nanos < end && !flash.hasLostPower) {
    if (core.waiting) {
      const untilAlarm = clock.nextAlarm ? clock.nanosToNextAlarm : Infinity;
      clock.tick(Math.min(untilAlarm, end - clock.nanos));
      continue;
    }
    let cycles = 0;
    for (let count = 0; count < INSTRUCTIONS_PER_TICK && !core.waiting; count++) {
      if (core.registers[15] < ROM_SIZE && flash.interceptCall()) break;
      cycles += core.executeInstruction();
    }
    clock.tick(cycles * NANOS_PER_CYCLE);
  }
}

const commands = {
  run,
  type: (text) => Buffer.from(text, "latin1").forEach((byte) => terminal.sendSerialByte(byte)),
  setAdc: (code) => (converter.code = code),
  setAds1115: (code) => (ads1115.code = code),
  receive: (text) => network.receive(Buffer.from(text, "base64")),
  setNetwork: (state) => (network.state = state),
  hangUp: () => network.hangUp(),
  cutPowerInFlashOperation: (count) => (flash.operationsUntilCut = count),
  saveFlash: () => writeFileSync(flashPath, chip.flash.subarray(0, image.length)),
};

for await (const line of createInterface({ input: process.stdin })) {
  const [name, argument] = JSON.parse(line);
  commands[name](argument);
  console.log(JSON.stringify({ now: clock.nanos / 1000, busy: (core.cycles * NANOS_PER_CYCLE) / 1000, events }));
  events = [];
}
