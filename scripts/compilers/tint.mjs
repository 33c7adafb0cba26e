// node tint.mjs FILE.wgsl: has Tint, the WGSL compiler of Chrome's WebGPU, check a kernel.

import { readFileSync } from "node:fs";
import { create } from "webgpu";

// The null back end validates, and runs nothing.
const gpu = create(["backend=null"]);
const device = await (await gpu.requestAdapter()).requestDevice();
const module = device.createShaderModule({ code: readFileSync(process.argv[2], "utf8") });
const { messages } = await module.getCompilationInfo();
const errors = [...messages].filter((message) => message.type === "error");
for (const error of errors) {
    console.log(`line ${error.lineNum}: ${error.message}`);
}
process.exit(errors.length > 0 ? 1 : 0);
