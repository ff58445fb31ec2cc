import { remoteRefusal } from '../model/address.js';
import { FreezeError } from '../model/errors.js';
import { maskCredentials } from '../text/credentials.js';
import type { Remote } from './remote.js';
import type { ClientName } from './working-copy.js';

const PRODUCTS: Record<ClientName, string> = { git: 'Git', svn: 'Subversion', hg: 'Mercurial' };
const MAKE_ROOM = 'move that folder away, or choose another place for checkouts with --src';
const CAUSE = /^(?:fatal|error|abort|ssh|svn(?:: warning)?): (?:[EW]\d+: )?(.+)|^(.*Permission denied.*|Host key .*)/;
/** The address that replaces a local subrepository's, so that Mercurial does not find the subrepository. */
export const REFUSED_ADDRESS = 'local-path-refused';
const LOCAL_REFUSED = new RegExp(`transport 'file' not allowed|${REFUSED_ADDRESS}`);
const HINTS: [RegExp, string][] = [
  [/dubious ownership/, 'if you trust the folder, add it to `safe.directory` in your git configuration'],
  [
    /Host key verification failed/,
    "check the host's key and add it to `known_hosts`, or set `StrictHostKeyChecking accept-new` in your ssh configuration",
  ],
  [/transport 'file' not allowed/, 'git takes submodules from local folders only if `protocol.file.allow` is `always`'],
  [
    /authenticat|authoriz|could not read (?:Username|Password)|publickey|credentials|\b40[13]\b/i,
    'check your access: use an ssh key or a credential helper, or put `${TOKEN}@` before the host',
  ],
];

/** The git, svn or hg command itself failed, as opposed to giving an answer that freeze refuses. */
export class ClientFailure extends FreezeError {}

export function missingProgram(program: ClientName): FreezeError {
  return new FreezeError('vcs', `\`${program}\` was not found`, {
    hint: `install ${PRODUCTS[program]} and make sure that \`${program}\` is on the PATH`,
  });
}

/** Makes an error from the lines of a client's output that give the cause, with credentials masked. */
export function clientFailure(command: string, stderr: string, place: Remote | string): FreezeError {
  const local = typeof place === 'string';
  if (!local && place.address.comesFrom === 'remote' && LOCAL_REFUSED.test(stderr)) return localPartRefusal(place);
  const lines = (local ? maskCredentials(stderr) : place.address.conceal(stderr))
    .split(/[\r\n]+/)
    .map((line) => line.replace(/\p{Cc}/gu, ' ').trim())
    .filter(Boolean);
  // A cause that ends in a colon names its subject on the next line.
  const causes = lines.flatMap(
    (line, index) =>
      CAUSE.exec(line)
        ?.slice(1)
        .find(Boolean)
        ?.replace(/:$/, () => `: ${lines[index + 1] ?? ''}`) ?? [],
  );
  const cause = [...new Set(causes)].slice(0, 2).join('; ') || (lines.at(-1) ?? 'it gave no reason');
  const usualHint = local
    ? `run \`${command.split(' ')[0]} status\` there to see what state the checkout is in`
    : 'check the address and the revision, and that the repository can be reached from here';
  return new ClientFailure('vcs', `${command} failed ${local ? `in ${place}` : `for ${place.address}`}: ${cause}`, {
    hint: HINTS.find(([pattern]) => pattern.test(stderr))?.[1] ?? usualHint,
  });
}

export function localPartRefusal({ address }: Remote): FreezeError {
  return remoteRefusal(`name ${address}, which takes part of its files from a local repository`);
}

export function unknownRevision(remote: Remote): FreezeError {
  const missing = remote.revision === null ? 'default branch' : `revision \`${remote.revision}\``;
  return new FreezeError('vcs', `${remote.address} has no ${missing}`, {
    hint: 'name a branch, tag or commit that has been pushed to it',
  });
}

export function notAvailableOffline(remote: Remote, root: string): FreezeError {
  const wanted = remote.revision === null ? 'the newest revision' : `\`${remote.revision}\``;
  return new FreezeError('vcs', `${root} does not hold ${wanted} of ${remote.address}`, {
    hint: 'run once without --offline to fetch it',
  });
}

export function notACheckout(remote: Remote, root: string): FreezeError {
  return new FreezeError('vcs', `${root} is not a checkout of ${remote.address}`, { hint: MAKE_ROOM });
}

export function otherRepository(remote: Remote, root: string, actual: string | undefined): FreezeError {
  const what = actual === undefined ? 'a repository with no remote' : remote.address.conceal(actual);
  return new FreezeError('vcs', `${root} is a checkout of ${what}, not of ${remote.address}`, { hint: MAKE_ROOM });
}

export function workBeforeFork(remote: Remote, root: string, actual: string): FreezeError {
  const { message } = otherRepository(remote, root, actual);
  return new FreezeError('vcs', `${message}, and holds work that is not pushed`, {
    hint: `push or remove that work, and the checkout follows a fork; or ${MAKE_ROOM}`,
  });
}

export function unreachableFork(
  error: unknown,
  remote: Remote,
  { root, actual }: { root: string; actual: string },
): unknown {
  if (!(error instanceof ClientFailure)) return error;
  return new FreezeError('vcs', `${otherRepository(remote, root, actual).message}\n${error.message}`, {
    hint: `${error.hint}; or ${MAKE_ROOM}`,
  });
}

export function uncommittedEdits(root: string, paths: string[]): FreezeError {
  return new FreezeError('vcs', `${root} has uncommitted edits (${listed(paths)}), so it was not moved`, {
    hint: 'commit and push them, or set them aside, then run again',
  });
}

export function unpushedCommits(root: string): FreezeError {
  return new FreezeError('vcs', `${root} has unpushed commits, so it was not moved`, {
    hint: 'push them, or keep them on a branch and switch to a pushed revision yourself',
  });
}

export function untrackedInTheWay(root: string, paths: string[]): FreezeError {
  return new FreezeError('vcs', `moving ${root} would overwrite untracked files (${listed(paths)})`, {
    hint: 'move or delete them, then run again',
  });
}

function listed(paths: string[]): string {
  return paths.slice(0, 3).join(', ') + (paths.length > 3 ? ` and ${paths.length - 3} more` : '');
}
