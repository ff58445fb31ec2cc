import { FreezeError } from '../../../model/errors.js';
import type { InstallReport } from '../../../model/install.js';
import { closestWord } from '../../../text/similar.js';
import { someOf } from '../../../text/wording.js';
import type { Distribution } from '../environment/distributions.js';
import { dependenciesOfReleases } from '../environment/edges.js';
import { type Installed, isOwn, readInstalled, readQuietly } from '../environment/installed.js';
import { noEnvironment } from '../environment/no-environment.js';
import type { Site } from '../environment/site.js';
import { keyOf } from '../syntax/names.js';
import { atomically } from './atomically.js';
import { type Task, withJob } from './job.js';
import { reportOf } from './report.js';
import { restoreSharedFiles } from './shared-files.js';

export async function uninstall(site: Site, names: readonly string[], task: Task): Promise<InstallReport> {
  const { context } = task;
  if (!site.exists()) throw noEnvironment(site, context);
  return withJob(site, task, (outer) =>
    atomically(outer, async (job, changes) => {
      const installed = readInstalled(site, context);
      const removed = new Map(names.map((name) => [keyOf(name), removable(name, installed, site)]));
      const remaining = new Map([...installed.distributions].filter(([key]) => !removed.has(key)));
      const dependencies = [...dependenciesOfReleases(remaining, [], job.platform)];
      for (const [key, { packageName }] of removed) {
        const dependents = dependencies.filter(([, some]) => some.some((dependency) => keyOf(dependency.name) === key));
        const listed = someOf(dependents.map(([dependent]) => remaining.get(dependent)?.packageName ?? dependent));
        if (listed) context.reporter.warn(`${packageName} is still needed by ${listed}`);
      }
      if (changes === 'dry run') return reportOf(installed.distributions, remaining);
      await job.installer.uninstall([...removed.values()].map(({ packageName }) => packageName));
      await restoreSharedFiles({ before: installed, transaction: changes }, job);
      return reportOf(installed.distributions, readQuietly(site));
    }),
  );
}

function removable(name: string, installed: Installed, site: Site): Distribution {
  const distribution = installed.distributions.get(keyOf(name));
  if (!distribution) {
    const meant = closestWord(keyOf(name), [...installed.distributions.keys()]);
    throw new FreezeError('usage', `${name} is not installed`, {
      hint: meant ? `did you mean ${meant}?` : '`freeze` lists what is',
    });
  }
  if (site.venv === undefined || isOwn(distribution, installed)) return distribution;
  throw new FreezeError('environment', `${name} belongs to the system's Python, which this environment only reads`, {
    hint: 'to change that one, name it with `--python PATH`',
  });
}
