// Checks that loading and using the package changes no global. The first argument is `import` or `require`. The second
// is `before` or `after`: when the app first uses Node's `fetch`, which sets itself up only then.
import 'reflect-metadata';
import { deepStrictEqual, strictEqual } from 'node:assert';
import dns from 'node:dns';
import { EventEmitter, once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { createRequire } from 'node:module';
import net from 'node:net';
import process from 'node:process';
import tls from 'node:tls';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

const PACKAGE = 'nestjs-http-client-factory';
const [loader, firstFetch] = process.argv.slice(2);
const require = createRequire(import.meta.url);
const load = async (name) => (loader === 'require' ? require(name) : import(name));

const SHARED = { globalThis, dns, http, http2, https, net, tls, env: process.env, Error, Promise, Reflect, Symbol };
for (const type of [Object, Array, Error, Promise, EventEmitter, net.Socket, http.Agent])
  SHARED[`${type.name}.prototype`] = type.prototype;

/** Every shared value by its name. It runs no getter, since reading `Response` would set up Node's `fetch`. */
function snapshot() {
  const values = new Map([
    ['http.globalAgent', http.globalAgent],
    ['the order of DNS results', dns.getDefaultResultOrder()],
    ['autoSelectFamily', net.getDefaultAutoSelectFamily()],
    ['defaultMaxListeners', EventEmitter.defaultMaxListeners],
    ...process.eventNames().map((event) => [`listeners for ${String(event)}`, process.listenerCount(event)]),
  ]);
  for (const [owner, object] of Object.entries(SHARED))
    for (const key of Reflect.ownKeys(object)) {
      const { get, value } = Object.getOwnPropertyDescriptor(object, key);
      values.set(`${owner}: ${String(key)}`, get === undefined ? value : LAZY);
    }
  return values;
}

/** Stands for a getter. Node replaces many of its own with their value on first use. */
const LAZY = Symbol('lazy');

/** Two copies of the package share their state under symbols of its name, which nothing else reads. */
function changesSince(before) {
  const after = snapshot();
  return [...new Set([...before.keys(), ...after.keys()])].filter(
    (name) =>
      before.get(name) !== LAZY &&
      !Object.is(before.get(name), after.get(name)) &&
      !name.startsWith(`globalThis: Symbol(${PACKAGE}.`),
  );
}

const server = http.createServer((request, response) => request.pipe(response)).listen(0, '127.0.0.1');
await once(server, 'listening');
const url = `http://127.0.0.1:${server.address().port}/`;

// Node's `fetch` fails this request when its dispatcher is from another major version of undici.
async function expectFetchToWork() {
  const response = await globalThis.fetch(url, { method: 'POST', body: 'hello', headers: { 'content-length': '5' } });
  strictEqual(await response.text(), 'hello');
}

async function inApp(imports, use) {
  class App {}
  Module({ imports })(App);
  const app = await NestFactory.createApplicationContext(App, { logger: false, abortOnError: false });
  await use(app);
  await app.close();
}

// What Nest itself changes, as it loads more of its code, is not the package's doing.
await inApp([], () => undefined);
if (firstFetch === 'before') await expectFetchToWork();
const untouched = snapshot();

const { HttpClientFactory, HttpClientFactoryModule } = await load(PACKAGE);
await load(`${PACKAGE}/testing`);
deepStrictEqual(changesSince(untouched), []);

await inApp([HttpClientFactoryModule.forRoot({ defaults: { resilience: true, propagate: true } })], async (app) => {
  const client = app.get(HttpClientFactory).createClient();
  deepStrictEqual(await client.postJson(url, { sent: true }), { sent: true });
  deepStrictEqual(changesSince(untouched), []);
  // This gives a `Response`, so Node sets up its `fetch` if it has not yet.
  strictEqual(await (await client.fetch(url, { method: 'POST', body: 'hello' })).text(), 'hello');
  await expectFetchToWork();
  if (firstFetch === 'before') deepStrictEqual(changesSince(untouched), []);
});
server.close();
server.closeAllConnections();
