// Runs Python source on MicroPython's WebAssembly build: node ulab.mjs WASM SOURCE
import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { loadMicroPython } from "@micropython/micropython-webassembly-pyscript/micropython.mjs";

const [url, source] = process.argv.slice(2);
const python = await loadMicroPython({ url, heapsize: 64 << 20, pystack: 16384 });

for (const [from, to] of [["../../device/truespan_device/", "/lib/truespan_device/"], ["./", "/lib/tests/device/"]]) {
  const folder = fileURLToPath(new URL(from, import.meta.url));
  python.FS.mkdirTree(to);
  for (const name of readdirSync(folder).filter((name) => name.endsWith(".py"))) {
    python.FS.writeFile(to + name, readFileSync(folder + name));
  }
}

try {
  python.runPython(source);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
