// Explains a `node_modules` that is absent, or that is not all that the project loads.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import { FreezeError } from '../../../model/errors.js';
import type { Reporter } from '../../../model/reporter.js';
import { someOf } from '../../../text/wording.js';
import { projectOfWorkspace } from '../manifest/workspaces.js';
import type { GraphEdge } from '../tree/graph.js';

const PLUG_AND_PLAY_HINT =
  'use `freeze --from yarn.lock`, or set `nodeLinker: node-modules` in .yarnrc.yml and install again';

export function isPlugAndPlay(dir: string): boolean {
  return ['.pnp.cjs', '.pnp.js'].some((name) => existsSync(join(dir, name)));
}

export function noEnvironment(dir: string): FreezeError {
  if (isPlugAndPlay(dir)) {
    return new FreezeError('environment', "this project uses Yarn Plug'n'Play, which has no node_modules to read", {
      hint: PLUG_AND_PLAY_HINT,
    });
  }
  return new FreezeError('environment', `no packages are installed in ${dir}`, {
    hint:
      workspaceHint(dir) ?? 'install them first, name another folder with `-E DIR`, or read a lockfile with `--from`',
  });
}

export function warnOfPartialTree(dir: string, edges: readonly GraphEdge[], reporter: Reporter): void {
  if (isPlugAndPlay(dir)) {
    reporter.warn("this project uses Yarn Plug'n'Play, so its node_modules may be a leftover", {
      hint: PLUG_AND_PLAY_HINT,
    });
  }
  const missing = edges.flatMap(({ name, kind, to }) => (!to && (kind === 'prod' || kind === 'dev') ? name : []));
  const hint = missing.length > 0 ? workspaceHint(dir) : undefined;
  if (hint) reporter.warn(`the set is incomplete: this folder's node_modules lacks ${someOf(missing, 3)}`, { hint });
}

function workspaceHint(dir: string): string | undefined {
  const project = projectOfWorkspace(dir, (folder) => existsSync(join(folder, 'node_modules')));
  return project && `this is a workspace: name its project with \`-E ${shownPath(project)}\``;
}
