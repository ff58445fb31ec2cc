// Usage: npm run bench [name...]
// FREEZE_WORKLOADS names a folder with `app/package.json` and `large/package.json`; FREEZE_VENV a virtual environment.
import { availableParallelism, cpus, totalmem } from 'node:os';
import { printTable } from './report.js';
import { diff } from './suites/diff.js';
import { freeze, scale } from './suites/freeze.js';
import { cold, large, sync, warm } from './suites/install.js';
import { python } from './suites/python.js';
import { versionsUsed } from './tools.js';
import { usesOwnWorkload } from './workloads.js';

const SUITES = { freeze, scale, warm, cold, sync, large, diff, python };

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
    rows.push(...SUITES[name]());
  } catch (error) {
    console.error(`${name} could not be measured: ${error.message}`);
    process.exitCode = 2;
  }
}

const machine = `${availableParallelism()} cores (${cpus()[0]?.model}), ${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`${machine}, ${process.platform}; ${versionsUsed().join(', ')}. Medians of interleaved runs.`);
if (usesOwnWorkload) console.log("FREEZE_WORKLOADS is not set, so `app` and `large` are this project's dependencies.");
console.log();
printTable(rows);
if (rows.some((row) => row.isMet === false)) process.exitCode ||= 1;
