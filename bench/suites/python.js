import { join, resolve } from 'node:path';
import { execute, freezeCommand, medians } from '../measure.js';
import { ratioRow } from '../report.js';
import { found, uv, venvWith } from '../tools.js';

const PACKAGES = ['jupyter', 'flask', 'pytest', 'sqlalchemy', 'rich'];

export function python() {
  const venv = process.env.FREEZE_VENV ? resolve(process.env.FREEZE_VENV) : venvWith('python-environment', PACKAGES);
  const commands = {
    ours: freezeCommand('-E', venv),
    pip: { argv: [found('pip', join(venv, 'bin', 'pip')), 'freeze'] },
    uv: { argv: [uv(), 'pip', 'freeze', '--python', join(venv, 'bin', 'python')] },
  };
  const count = execute(commands.pip).trim().split('\n').length;
  if (count < 100) throw new Error(`${venv} has ${count} packages, and the target is for 100 or more`);
  const times = medians(commands, { rounds: 11 });
  const job = `Freeze ${count} Python packages`;
  return [
    ratioRow(job, times.ours, { rival: '`pip freeze`', rivalTime: times.pip, target: 0.4 }),
    ratioRow(job, times.ours, { rival: '`uv pip freeze`', rivalTime: times.uv }),
  ];
}
