import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { install, sync } from '../../../../src/index.js';
import { expectReproduced, project, publishAll, said, treeOf } from '../install/project.js';
import { startCatalogue } from '../install/catalogue.js';

const registry = await startCatalogue();

describe('an environment that has packages', () => {
  test('keeps what fits, until -U names it', async () => {
    const app = project();
    await app.add('debug==4.3.4', 'dated==1.0.0');
    await app.add('web', 'debug', 'dated');
    expect(app.tree()).toEqual({ web: '5.0.0', debug: '4.3.4', ms: '2.1.2', dated: '1.0.0' });
    await app.install({ packages: ['debug'], upgrade: true });
    expect(app.tree()).toEqual({ web: '5.0.0', debug: '4.4.0', ms: '2.1.2', dated: '1.0.0' });
  });

  test.each(['web>=5', 'web==5.0.0'])('%s takes its dependencies along', async (line) => {
    const app = project();
    await app.add('web==4.0.0');
    await app.add(line);
    expect(app.tree()).toEqual({ web: '5.0.0', debug: '4.4.0', ms: '2.1.3' });
  });

  test("but not one that the project's manifest names", async () => {
    const app = project({ 'package.json': { dependencies: { debug: '2' } } });
    await app.add('web==4.0.0');
    await app.add('web>=5');
    expect(app.tree()).toMatchObject({ web: '5.0.0', debug: '2.6.9', 'web>debug': '4.4.0' });
  });

  test('keeps what an upgraded dependency no longer needs, and says so', async () => {
    await publishAll(registry, {
      'middle@1.0.0': { dependencies: { debug: '2' } },
      'middle@2.0.0': {},
      'outer@1.0.0': { dependencies: { middle: '1' } },
      'outer@2.0.0': { dependencies: { middle: '2' } },
    });
    const app = project();
    await app.add('outer==1.0.0');
    expect(said(await app.add('outer==2.0.0'))).toMatch(/these stay.*debug 2.6.9/);
    expect(app.tree()).toEqual({ outer: '2.0.0', middle: '2.0.0', debug: '2.6.9', ms: '2.0.0' });
  });

  test('an earlier override does not bind a new dependent', async () => {
    const app = project();
    await app.add('debug==4.3.4', 'ms==2.1.3 --override');
    await app.add('old-debug @ npm:debug@2.6.9');
    expect(app.tree()).toEqual({ debug: '4.3.4', ms: '2.1.3', 'old-debug': '2.6.9', 'old-debug>ms': '2.0.0' });
  });

  test('nests what a new top-level version displaces', async () => {
    const app = project();
    await app.add('web==4.0.0');
    await app.add('debug==4.3.4');
    expect(app.tree()).toMatchObject({ web: '4.0.0', debug: '4.3.4', 'web>debug': '2.6.9' });
    await expectReproduced(app);
  });

  test('moves a dependent whose peer is upgraded', async () => {
    const app = project();
    await app.add('dom==18.0.0');
    await app.add('view==19.0.0');
    expect(app.tree()).toEqual({ dom: '19.0.0', view: '19.0.0' });
  });

  test('refuses a peer that a dependent cannot follow, unless told to accept it', async () => {
    const app = project();
    await app.add('old-widget');
    await expect(app.add('view==19.0.0')).rejects.toThrow(/old-widget 1.0.0 needs view/);
    await app.install({ packages: ['view==19.0.0'], legacyPeerDeps: true });
    expect(app.tree()).toEqual({ 'old-widget': '1.0.0', view: '19.0.0' });
    await expectReproduced(app);
  });

  test('an upgrade moves the packages of every platform', async () => {
    const app = project();
    await app.add('tool==1.0.0');
    await app.install({ packages: ['tool'], upgrade: true });
    const text = await expectReproduced(app);
    expect(text).toContain('@tool/aix==2.0.0 ; os == "aix"');
    expect(text).not.toContain('1.0.0');
  });

  test('--os installs for another platform, and sync comes back', async () => {
    const app = project();
    await app.install({ packages: ['tool'], os: 'aix' });
    await app.add('ms');
    expect(app.tree()).toEqual({ tool: '2.0.0', '@tool/aix': '2.0.0', ms: '2.1.3' });
    await app.freeze(undefined, 'frozen.txt');
    await app.sync('frozen.txt');
    expect(app.tree()).toEqual({ tool: '2.0.0', '@tool/here': '2.0.0', ms: '2.1.3' });
  });

  test('uninstall leaves dependencies, takes platform packages, and warns of dependents', async () => {
    const app = project();
    await app.add('tool', 'web');
    await app.uninstall('tool');
    expect((await app.freeze()).text).not.toContain('tool');
    expect(said(await app.uninstall('debug'))).toMatch(/debug is still needed by web/);
    expect(app.tree()).toEqual({ web: '5.0.0', ms: '2.1.3' });
    await expect(app.uninstall('wbe')).rejects.toMatchObject({ hint: 'did you mean `web`?' });
    await app.add('web');
    expect(app.tree()).toHaveProperty('debug');
  });

  test('-g keeps dependencies inside each package, and sync spares npm', async () => {
    const app = project({ 'ms.txt': 'ms==2.0.0\n' });
    const lib = join(process.env.npm_config_prefix, process.platform === 'win32' ? '' : 'lib');
    await install({ cwd: app.dir, global: true, packages: ['debug==4.3.4', 'npm'] });
    await install({ cwd: app.dir, global: true, packages: ['aliaser'] });
    expect(Object.keys(treeOf(lib))).toEqual(['aliaser', 'aliaser>old-ms', 'debug', 'debug>ms', 'npm']);
    await sync({ cwd: app.dir, global: true, requirements: ['ms.txt'] });
    expect(treeOf(lib)).toEqual({ ms: '2.0.0', npm: '10.0.0' });
  });
});
