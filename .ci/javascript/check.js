// Runs ESLint and `tsc --checkJs` on each JavaScript file that unchecked.txt does not list. Start it in the checkout's root.

import { spawnSync } from "node:child_process";
import { readFileSync, readdirSync } from "node:fs";
import js from "@eslint/js";
import { ESLint } from "eslint";
import globals from "globals";

const HERE = ".ci/javascript";
const unchecked = readFileSync(`${HERE}/unchecked.txt`, "utf8").split("\n");
const files = ["firmware", "tools", "host_tests"]
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => `${folder}/${name}`))
  .filter((file) => /\.m?js$/.test(file) && !unchecked.includes(file))
  .concat(`${HERE}/check.js`);

const eslint = new ESLint({
  overrideConfigFile: true,
  overrideConfig: [
    js.configs.recommended,
    { files: ["firmware/**"], languageOptions: { globals: globals.browser } },
    { ignores: ["firmware/**"], languageOptions: { globals: globals.node } },
  ],
});
const linted = await (await eslint.loadFormatter()).format(await eslint.lintFiles(files));

const options = "--checkJs --noEmit --pretty false --strict false --skipLibCheck --target es2022 --module preserve";
const types = ["--types", "node", "--typeRoots", `${HERE}/node_modules/@types`];
const tsc = spawnSync(`${HERE}/node_modules/.bin/tsc`, [...options.split(" "), ...types, ...files], { encoding: "utf8" });
// tsc also checks what these files import. Each finding begins with its file's name, and may go on in indented lines.
const typed = tsc.stdout.split(/^(?=\S)/m).filter((finding) => !unchecked.includes(finding.split("(")[0]));

const findings = [linted, ...typed, tsc.stderr].join("");
console.log(findings || `ESLint and tsc found nothing. Files checked: ${files.length}`);
process.exitCode = findings ? 1 : 0;
