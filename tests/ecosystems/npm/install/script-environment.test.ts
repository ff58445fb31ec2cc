import { describe, expect, it } from 'vitest';
import { folder, read } from '../../../support/folders.js';
import { machine, plainRegistry, succeeds, usualPath } from './store-support.js';

const registry = await plainRegistry();
const CURIOUS = {
  scripts: { install: 'node show.js' },
  files: { 'show.js': "require('fs').writeFileSync('env', JSON.stringify(process.env));" },
};
const { hash } = registry.add('curious', { ...CURIOUS, bin: './show.js', config: { port: 80 } });

describe('an install script', () => {
  it("sees npm's variables for its settings, its package and its place in the tree", async () => {
    const files = {
      '.npmrc': 'noproxy=inside.test\nbinary_mirror=../mirror\n',
      'package.json': { devDependencies: { curious: '1' } },
    };
    const one = machine(registry, { files });
    await succeeds(one.sync('curious==1.0.0 --allow-scripts', '--cpu arm64'));
    expect(JSON.parse(one.read('curious/env'))).toMatchObject({
      INIT_CWD: one.dir,
      npm_command: 'install',
      npm_config_binary_mirror: '../mirror',
      npm_config_cpu: 'arm64',
      npm_config_local_prefix: one.dir,
      npm_config_node_gyp: expect.stringMatching(/node-gyp\.js$/),
      npm_config_noproxy: 'inside.test',
      npm_config_user_agent: expect.stringMatching(/^npm\/\d/),
      npm_execpath: expect.stringMatching(/npm-cli\.js$/),
      npm_lifecycle_event: 'install',
      npm_node_execpath: process.execPath,
      npm_package_bin_curious: 'show.js',
      npm_package_config_port: '80',
      npm_package_dev: '1',
      npm_package_dev_optional: '',
      npm_package_integrity: hash,
      npm_package_name: 'curious',
      npm_package_optional: '',
      npm_package_peer: '',
      npm_package_resolved: registry.url + usualPath('curious'),
      npm_package_version: '1.0.0',
    });
  });

  it.skipIf(process.platform === 'win32')('sees `-g` and `--registry` as npm passes them on', async () => {
    const prefix = folder();
    const one = machine(await plainRegistry(), { env: { npm_config_prefix: prefix } });
    await succeeds(one.run(`install -g curious --allow-scripts curious --registry ${registry.url}`));
    expect(JSON.parse(read(prefix, 'lib/node_modules/curious/env'))).toMatchObject({
      npm_config_global: 'true',
      npm_config_registry: expect.stringContaining(registry.url),
    });
  });

  it("sees no registry's credentials, wherever they are set", async () => {
    const npmrc = [
      '//a.example.test/:_authToken=hunter-file',
      '//b.example.test/:_authToken=${NPM_TOKEN}',
      'otp=hunter-otp',
    ];
    const env = {
      NPM_TOKEN: 'hunter-variable',
      MIRROR_TOKEN: 'for the script',
      npm_config__authToken: 'hunter-lower',
      NPM_CONFIG__AUTH: 'hunter-upper',
      'npm_config_//c.example.test/:_password': 'hunter-host',
      'npm_config_@s:registry': 'https://me:hunter-scope@example.test/',
      npm_config_registry: registry.url.replace('//', '//me:hunter-address@'),
      // Unlike some other shells, bash passes on variables of any name.
      ...(process.platform !== 'win32' && { npm_config_script_shell: 'bash' }),
    };
    const one = machine(registry, { files: { '.npmrc': npmrc.join('\n') }, env });
    await succeeds(one.sync('curious==1.0.0 --allow-scripts'));
    expect(one.read('curious/env').match(/hunter-\w+/g)).toBeNull();
    expect(JSON.parse(one.read('curious/env'))).toMatchObject({
      MIRROR_TOKEN: 'for the script',
      'npm_config_@s:registry': 'https://example.test/',
    });
  });
});
