// Preloaded into the command. DISK_FAULTS is JSON, and each call that changes the disk is one step:
//   within      only calls on a path that matches this pattern count as steps
//   killAt      the process gets `signal`, or else SIGKILL, just before that step
//   failAt      that step fails with an I/O error
//   fullAt      from that step on, whatever needs space fails
//   readOnly    every change below that folder fails
//   otherDevice a rename or hard link whose source matches that pattern fails, as across file systems
//   heldOpen    the first two renames whose source matches that pattern fail, as under a virus scanner
// eslint-disable-next-line @typescript-eslint/no-require-imports
const fs = require('node:fs');

const { within, killAt, signal, failAt, fullAt, readOnly, otherDevice, heldOpen } = JSON.parse(process.env.DISK_FAULTS);
const NEED_SPACE = [
  'mkdirSync',
  'mkdtempSync',
  'openSync',
  'writeFileSync',
  'symlinkSync',
  'linkSync',
  'copyFile',
  'copyFileSync',
];
let step = 0;
let holds = 2;

function faultOf(name, [first, second]) {
  const isHarmless = name === 'openSync' ? second !== 'w' : name === 'mkdirSync' && fs.existsSync(first);
  if (isHarmless || (within && !new RegExp(within).test(`${first}\n${second}`))) return undefined;
  if (++step === killAt || step === failAt) process.stderr.write('the fault comes\n');
  if (step === killAt) process.kill(process.pid, signal ?? 'SIGKILL');
  if (step === failAt) return 'EIO';
  if (step === fullAt) process.stderr.write('the disk fills\n');
  if (step >= fullAt && NEED_SPACE.includes(name)) return 'ENOSPC';
  if (readOnly && [first, second].some((path) => String(path).startsWith(readOnly))) return 'EROFS';
  if (otherDevice && /^(?:rename|link)Sync$/.test(name) && new RegExp(otherDevice).test(first)) return 'EXDEV';
  if (heldOpen && name === 'renameSync' && new RegExp(heldOpen).test(first) && holds-- > 0) return 'EPERM';
  return undefined;
}

for (const name of [...NEED_SPACE, 'renameSync', 'unlinkSync', 'rmdirSync', 'chmodSync', 'cpSync', 'rmSync']) {
  const original = fs[name];
  fs[name] = (...args) => {
    const code = faultOf(name, args);
    if (!code) return original(...args);
    const error = Object.assign(new Error(code), { code, syscall: name });
    if (name.endsWith('Sync')) throw error;
    return setImmediate(args.at(-1), error);
  };
}
