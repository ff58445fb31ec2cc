import { publishAll } from './project.js';
import { startRegistry } from '../../../support/registry.js';

/** A registry with small packages that nest, alias, need peers and differ by platform and date. */
export async function startCatalogue() {
  const registry = await startRegistry();
  await publishAll(registry, {
    'ms@2.0.0': {},
    'ms@2.1.2': {},
    'ms@2.1.3': {},
    'debug@2.6.9': { dependencies: { ms: '2.0.0' } },
    'debug@4.3.4': { dependencies: { ms: '2.1.2' } },
    'debug@4.4.0': { dependencies: { ms: '^2.1.2' } },
    'web@4.0.0': { dependencies: { debug: '2.6.9' } },
    'web@5.0.0': { dependencies: { debug: '^4.3.0' } },
    'view@18.0.0': {},
    'view@19.0.0': {},
    'dom@18.0.0': { peerDependencies: { view: '^18' } },
    'dom@19.0.0': { peerDependencies: { view: '^19' } },
    'dom@19.1.0': { peerDependencies: { view: '^19.1' } },
    'old-widget@1.0.0': { peerDependencies: { view: '^18' } },
    'aliaser@1.0.0': { dependencies: { 'old-ms': 'npm:ms@~2.0.0' } },
    'broken@1.0.0': { dependencies: { absent: '^1' } },
    'hopeful@1.0.0': { optionalDependencies: { absent: '^1', broken: '^1' } },
    'npm@10.0.0': {},
  });
  for (const version of ['1.0.0', '2.0.0']) {
    await publishAll(registry, {
      [`@tool/aix@${version}`]: { os: ['aix'] },
      [`@tool/here@${version}`]: { os: [process.platform] },
      [`tool@${version}`]: { optionalDependencies: { '@tool/aix': version, '@tool/here': version } },
    });
  }
  await registry.publish({ name: 'dated', version: '1.0.0' }, {}, { date: '2020-01-01' });
  await registry.publish({ name: 'dated', version: '1.1.0' }, {}, { date: '2022-01-01' });
  await registry.publish({ name: 'dated', version: '2.0.0-rc.1' }, {}, { tag: 'next', date: '2023-01-01' });
  return registry;
}
