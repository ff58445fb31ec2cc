import { canHaveHash, type Pin, pinLabel } from '../model/pin.js';
import type { Reporter } from '../model/reporter.js';
import { isPinned } from '../model/requirement.js';
import type { Source } from '../model/source.js';
import { guessSshPath, isScpLike } from '../parser/vcs-url.js';
import { dottedRelative, isWithin } from '../text/paths.js';
import { someOf } from '../text/wording.js';
import type { FreezeJob } from './job.js';

/** Warns of everything that installing the written set would not reproduce. */
export function advise(job: FreezeJob, written: { allowed: ReadonlySet<Pin>; unhashed: ReadonlySet<Pin> }): void {
  const { set, reporter, applies, dialect } = job;
  const allowedNames = new Set(job.template.requirements.flatMap((line) => (line.allowScripts && line.name) || []));
  const isSkipped = (pin: Pin): boolean => !written.allowed.has(pin) && !allowedNames.has(pin.name);
  const skipped = set.pins.filter((pin) => pin.hasScripts && !pin.editable && applies(pin.marker) && isSkipped(pin));
  if (skipped.length > 0 && !job.installs) {
    reporter.notice(`\`freeze install\` will skip the install scripts of ${someOf(skipped.map((pin) => pin.name))}`, {
      hint: `to record permission, freeze with \`--allow-scripts ${skipped[0]?.name}\``,
    });
  }
  if (written.unhashed.size > 0) {
    reporter.warn(`no hash is known for ${someOf([...written.unhashed].map(pinLabel))}`, {
      hint: set.format
        ? 'the lockfile has none, and its index gave none'
        : 'freeze with `--hashes` when the registry can be reached',
    });
  }
  const [extra] = job.registries?.filter(({ name }) => name === 'extra-index-url') ?? [];
  if (extra && (!job.hashes || written.unhashed.size > 0)) {
    reporter.warn(
      `a requirements file cannot tie a package to ${extra.value}, so another index may supply the same name`,
      {
        hint: 'only a hash on each line, as from `--hashes`, admits just the locked files',
      },
    );
  }
  const unhashable = set.format && job.hashes ? set.pins.filter((pin) => !canHaveHash(pin)) : [];
  if (unhashable.length > 0) {
    const listed = unhashable.map(({ name }) => name);
    reporter.warn(`plain pip refuses a file with hashes that also has a folder or a repository: ${someOf(listed)}`, {
      hint: `install the file with freeze or uv, or add \`--exclude ${listed.slice(0, 5).join(',')}\` and install those apart`,
    });
  }
  const names = new Set(set.pins.map((pin) => dialect.keyOf(pin.name)));
  for (const name of job.allowScripts) {
    if (!names.has(name)) reporter.warn(`\`--allow-scripts ${name}\` names no package of the set`);
  }
  for (const pin of set.pins) {
    const { source } = pin;
    if (source.kind === 'path' && !pin.editable && !job.projectDirs.some((dir) => isWithin(dir, source.path))) {
      reporter.warn(
        `${pinLabel(pin)} comes from ${dottedRelative(job.baseDir, source.path)}, which lies outside the project`,
        {
          hint: 'other machines will not have it: move it into the project, or serve it, and install it from there',
        },
      );
    }
    if (pin.checkout) adviseOnCheckout(pin, job);
    else if (!isPinned(pin)) {
      const vcs = pin.source.kind === 'vcs';
      reporter.warn(`${pin.name} is not pinned: nothing records its ${vcs ? 'commit' : 'version'}`, {
        hint: 'install it again with freeze, or keep the lockfile of the tool that installed it',
      });
    }
  }
}

/** Warns where `host:path` was rewritten for pip as an `ssh://` URL, whose right form depends on the server. */
export function warnOfGuessedAddress(given: Source, written: Source, reporter: Reporter): void {
  if (given.kind !== 'vcs' || written.kind !== 'vcs' || isScpLike(written.url.storable)) return;
  if (!isScpLike(given.url.storable) || guessSshPath(given.url.storable).isCertain) return;
  reporter.warn(`pip cannot read ${given.url}, so it is written as ${written.url}, which may be another place`, {
    hint: "write the `ssh://` form on the template's line: `/~/path` for a folder in the user's home, `/path` on a forge",
  });
}

function adviseOnCheckout({ name, checkout }: Pin, { reporter, outDir }: FreezeJob): void {
  if (!checkout || isWithin(checkout.root, outDir)) return;
  if (!checkout.url || !checkout.revision) {
    const lack = checkout.revision ? 'remote' : 'commit';
    reporter.warn(`the checkout of ${name} has no ${lack}, so it is recorded as a path`, {
      hint: 'commit and push it, so that other machines can install it',
    });
    return;
  }
  if (checkout.dirty) reporter.warn(`the checkout of ${name} has uncommitted changes, which the set does not hold`);
  if (checkout.unpushed) reporter.warn(`the checkout of ${name} is at a commit that is not pushed`);
  if (checkout.mixed) reporter.warn(`the checkout of ${name} has mixed revisions`, { hint: 'run `svn update` in it' });
}
