// A child process of check-docs.mjs. It loads compiled examples one by one, and sends back what goes wrong.
import dns from 'node:dns';
import { syncBuiltinESMExports } from 'node:module';
import { Socket } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import 'reflect-metadata';
import { checkOptionsAtOnce } from './check-options.mjs';

let current = 0;
const report = (message) => process.send({ index: current, message });

/** Returns a stub that can be called, constructed, extended and read to any depth. */
globalThis.stub = function stub() {
  return new Proxy(function Declared() {}, {
    get(target, key) {
      if (key in target || typeof key === 'symbol' || key === 'then' || key === 'forwardRef') return target[key];
      return stub();
    },
    apply: stub,
  });
};

function refuse() {
  report('it uses the network when it is loaded; put the call inside a function');
  throw new Error('An example may not use the network.');
}
Socket.prototype.connect = dns.lookup = dns.promises.lookup = refuse;
syncBuiltinESMExports();
checkOptionsAtOnce();

process.on('uncaughtException', (error) => report(`after it was loaded, it threw ${error}`));

const openHandles = () => process.getActiveResourcesInfo().filter((kind) => /^(Timeout|TCP|UDP|Process)/.test(kind));

for (const file of process.argv.slice(2)) {
  report(undefined);
  const before = openHandles().length;
  await import(pathToFileURL(file)).catch((error) => report(`when it was loaded, it threw ${error}`));
  await setImmediate();
  if (openHandles().length > before) report('it leaves a timer or a server that keeps the process alive');
  current++;
}
process.send({ done: true }, () => process.exit());
