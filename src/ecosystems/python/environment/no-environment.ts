import { shownPath } from '../../../disk/files.js';
import type { Context } from '../../../model/context.js';
import { FreezeError } from '../../../model/errors.js';
import type { Tool } from './location.js';
import type { Site } from './site.js';

const COMMANDS: Record<Tool, string> = { uv: 'uv sync', poetry: 'poetry install', pipenv: 'pipenv install' };

/** The error for an environment that does not exist, with the command that the project's tool makes it with. */
export function noEnvironment({ dir, location }: Site, { cwd }: Context): FreezeError {
  const { tool, obstacle, venv = dir } = location;
  if (obstacle) return obstacle;
  const others = 'name one with `-E DIR` or an interpreter with `--python PATH`';
  if (!tool) {
    return new FreezeError('environment', `there is no virtual environment in ${shownPath(dir, cwd)}`, {
      hint: `${others}, or make one with \`freeze install -r FILE\``,
    });
  }
  return new FreezeError(
    'environment',
    `there is no virtual environment at ${shownPath(venv, cwd)}, where ${tool} looks for it`,
    {
      hint: `make it with \`${COMMANDS[tool]}\`, or ${others}`,
    },
  );
}
