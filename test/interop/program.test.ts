import { expect, test } from '@jest/globals';
import { closedPort, tempDir } from '../support/index.js';
import { startProgram } from './program.js';

test.each([
  ['is missing', () => ({ command: `${tempDir()}/server`, args: [] }), 'ENOENT'],
  ['ends at once', () => ({ command: process.execPath, args: ['-p', '"No such module"'] }), 'No such module'],
])('a server that %s fails the test, naming its Debian package and the reason', async (_, program, reason) => {
  const started = startProgram({ ...program(), port: await closedPort(), packages: 'some-server' });
  await expect(started).rejects.toThrow(new RegExp(`apt-get install some-server\n.*${reason}`));
});
