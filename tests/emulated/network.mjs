// One TCP connection, as registers that on_board/stand_ins.py uses. pico.py carries its bytes to a real broker.
// It has the limits of a Pico W's lwIP: a send buffer of 8 segments, and a heap of 8,000 bytes.

const [ADDRESS, CONNECT, CLOSE, SEND, RECEIVE, POLL, NOTE] = [0, 4, 8, 12, 16, 20, 24]; // Any other gives the result.
const [WOULD_BLOCK, NO_MEMORY] = [0x10000, 0x20000];
const [READABLE, WRITABLE] = [1, 4];
const SEGMENT_BYTES = 800;
const SEND_BUFFER_BYTES = 8 * SEGMENT_BYTES;
const HEAP_BYTES = 8000;
const BYTES_PER_SEGMENT = SEGMENT_BYTES + 80; // in the heap, however little the segment holds
const ROUND_TRIP_NANOS = 10e6;
const RAM = 0x20000000;

export class Network {
  state = "up"; // or "silent", when it drops every packet
  isConnected = false;
  hasHungUp = false;
  incoming = Buffer.alloc(0);
  unacknowledged = []; // the time and the size of each write

  constructor(chip, record) {
    this.chip = chip;
    this.record = record;
    chip.peripherals[0x30000] = this;
  }

  receive(bytes) {
    this.incoming = Buffer.concat([this.incoming, bytes]);
  }

  hangUp() {
    this.hasHungUp = true;
  }

  readUint32(register) {
    if (register !== POLL) return this.result;
    const isReadable = this.incoming.length > 0 || this.hasHungUp;
    return READABLE * isReadable + WRITABLE * (this.isConnected && this.room() > 0);
  }

  writeUint32Atomic(register, value) {
    const buffer = () => this.chip.sram.subarray(this.address - RAM, this.address - RAM + value);
    if (register === ADDRESS) this.address = value;
    if (register === CONNECT) this.connect();
    if (register === CLOSE) this.record("close");
    if (register === SEND) this.result = this.send(buffer());
    if (register === RECEIVE) this.result = this.fill(buffer());
    if (register === NOTE) this.record("note", this.address, value);
  }

  connect() {
    this.isConnected = this.state === "up";
    this.hasHungUp = false;
    this.incoming = Buffer.alloc(0);
    this.unacknowledged = [];
    if (this.isConnected) this.record("connect");
  }

  // Return the bytes that the send buffer has free.
  room() {
    const acknowledgedUntil = this.state === "up" ? this.chip.clock.nanos - ROUND_TRIP_NANOS : -1;
    this.unacknowledged = this.unacknowledged.filter(([time]) => time > acknowledgedUntil);
    return SEND_BUFFER_BYTES - this.unacknowledged.reduce((sum, [, size]) => sum + size, 0);
  }

  send(bytes) {
    const size = this.isConnected ? Math.min(bytes.length, this.room()) : 0;
    if (size === 0) return WOULD_BLOCK;
    const writes = [...this.unacknowledged, [this.chip.clock.nanos, size]];
    const segments = writes.reduce((sum, [, each]) => sum + Math.ceil(each / SEGMENT_BYTES), 0);
    if (segments * BYTES_PER_SEGMENT > HEAP_BYTES) {
      this.record("blocked");
      return NO_MEMORY;
    }
    this.unacknowledged = writes;
    this.record("send", Buffer.from(bytes.subarray(0, size)).toString("base64"));
    return size;
  }

  fill(buffer) {
    const size = this.incoming.copy(buffer);
    this.incoming = this.incoming.subarray(size);
    return size || this.hasHungUp ? size : WOULD_BLOCK;
  }
}
