// A Python install, from the request to the report. `installRequests` has its five steps.
import { join } from 'node:path';
import { CHECKOUTS_DIR } from '../../../model/checkout.js';
import type { Context } from '../../../model/context.js';
import type { InstallReport, InstallRequest } from '../../../model/install.js';
import { Checkouts } from '../../../transaction/checkouts.js';
import type { Transaction } from '../../../transaction/transaction.js';
import { readInstalled } from '../environment/installed.js';
import type { Site } from '../environment/site.js';
import { applyPlan } from './apply.js';
import { atomically } from './atomically.js';
import { refuseUnpinnedOrUnhashed } from './complete-set.js';
import { fetchSources } from './fetch.js';
import { type Job, withJob } from './job.js';
import { planInstall } from './plan.js';
import { reportOfPlan } from './report.js';
import { type PackageRequest, requestsOf } from './requests.js';
import { findWanted } from './wanted.js';

export function install(site: Site, request: InstallRequest, context: Context): Promise<InstallReport> {
  const { set, exact } = request;
  return withJob(site, { settings: request, context, options: set.options, exact }, async (outer) => {
    const requests = requestsOf(set, outer);
    refuseUnpinnedOrUnhashed(requests, outer);
    return atomically(outer, (job, changes) => {
      const checkouts = new Checkouts(request.src ?? join(site.dir, CHECKOUTS_DIR), context, changes);
      return installRequests(requests, { ...request, checkouts, changes }, job);
    });
  });
}

/** Fetching comes before resolving, since only a checkout can tell a repository's version and dependencies. */
async function installRequests(
  requests: readonly PackageRequest[],
  { set, upgrade, checkouts, changes }: InstallRequest & { checkouts: Checkouts; changes: Transaction | 'dry run' },
  job: Job,
): Promise<InstallReport> {
  const installed = readInstalled(job.site, job.context);
  const fetched = await fetchSources(requests, { installed, checkouts, upgrade }, job);
  const wanted = await findWanted(fetched, { installed, set, upgrade }, job);
  const plan = planInstall(installed, wanted, job.site.project);
  return changes === 'dry run'
    ? reportOfPlan(plan, installed)
    : applyPlan(plan, { before: installed, transaction: changes }, job);
}
