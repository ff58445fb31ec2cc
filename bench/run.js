// Usage: npm run bench [name...]
// FREEZE_VENV may name a virtual environment for the `python` suite.
import { availableParallelism, cpus, totalmem } from 'node:os';
import { printTable } from './report.js';
import { diff } from './suites/diff.js';
import { freeze, scale } from './suites/freeze.js';
import { cold, large, sync, warm } from './suites/install.js';
import { limits } from './suites/limits.js';
import { python } from './suites/python.js';
import { versionsUsed } from './tools.js';

const SUITES = { freeze, scale, warm, cold, sync, large, diff, python, limits };

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SUITES);
const unknown = names.filter((name) => !Object.hasOwn(SUITES, name));
if (unknown.length > 0) {
  console.error(`no benchmark is named ${unknown.join(', ')}; there are ${Object.keys(SUITES).join(', ')}`);
  process.exit(2);
}

const rows = [];
for (const name of names) {
  console.error(`Measuring ${name}`);
  try {
    rows.push(...(await SUITES[name]()));
  } catch (error) {
    console.error(`${name} could not be measured: ${error.message}`);
    process.exitCode = 2;
  }
}

const machine = `${availableParallelism()} cores (${cpus()[0]?.model}), ${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`${machine}, ${process.platform}; ${versionsUsed().join(', ')}. Medians of interleaved runs.`);
console.log();
printTable(rows);
