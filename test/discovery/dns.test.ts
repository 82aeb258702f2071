import { describe, expect, test } from '@jest/globals';
import type { TLSSocket } from 'node:tls';
import { dnsResolver, dnsSrvResolver, type ServiceResolver } from 'nestjs-http-client-factory';
import { nodeHandler } from 'nestjs-http-client-factory/testing';
import { certificates } from '../support/certificates.js';
import { rejection, serve, until } from '../support/index.js';
import { address, serveDns, srv } from './dns-server.js';
import { answers, catalogClient, echoClient, fleet, hosts, tally } from './fleet.js';

const echoOf = (resolver: ServiceResolver) => echoClient({ discovery: { resolvers: [resolver] } });

async function serveTls(name: string) {
  const { ca, issue } = await certificates();
  const sayName = nodeHandler(({ socket, headers }, response) =>
    response.end(`${(socket as TLSSocket).servername} ${headers.host}`),
  );
  return { ca, server: await serve(sayName, { tls: await issue(name, [name]) }) };
}

describe('address records', () => {
  test('share the calls, which keep the service as their Host', async () => {
    const one = await serve({ body: 'one' });
    const two = await serve({ body: 'two' }, { host: '127.0.0.2', port: one.port });
    const dns = await serveDns(address('catalog.shop.test', '127.0.0.1'), address('catalog.shop.test', '127.0.0.2'));
    const client = catalogClient({
      baseUrl: `http://catalog:${one.port}`,
      discovery: { resolvers: [dnsResolver({ servers: dns.servers, suffix: '.Shop.test.' })] },
    });
    expect(tally(await answers(client, 4))).toEqual({ one: 2, two: 2 });
    expect(two.requests[0]?.headers.host).toBe(`catalog:${one.port}`);
    await client.get('', { headers: { Host: 'mine' } });
    expect([...one.requests, ...two.requests].filter(({ headers }) => headers.host === 'mine')).toHaveLength(1);
    expect(dns.questions.sort()).toEqual(['A catalog.shop.test', 'AAAA catalog.shop.test']);
  });

  test("keep the service's name for SNI and the certificate check, also beside another on the same address", async () => {
    const { ca, server } = await serveTls('catalog');
    const dns = await serveDns(address('catalog', '127.0.0.1'), address('billing', '127.0.0.1'));
    const client = catalogClient({
      baseUrl: `https://catalog:${server.port}`,
      allowedOrigins: '*',
      tls: { ca },
      discovery: { resolvers: [dnsResolver({ servers: dns.servers })] },
    });
    expect(await client.getText('')).toBe(`catalog catalog:${server.port}`);
    const error = await rejection(client.get(`https://billing:${server.port}`));
    expect(error).toMatchObject({ code: 'SecureConnectionError' });
    expect(server.requestCount).toBe(1);
  });

  test.each<[string[], 4 | 6 | undefined, string]>([
    [['::1'], undefined, 'http://[::1]/'],
    [['::1', '127.0.0.1'], undefined, 'http://127.0.0.1/'],
    [['::1', '127.0.0.1'], 6, 'http://[::1]/'],
    [['::1'], 4, 'http://catalog/'],
    [[], undefined, 'http://catalog/'],
  ])('%j with family %s go to %s', async (addresses, family, expected) => {
    const { servers } = await serveDns(...addresses.map((ip) => address('catalog', ip)));
    expect(await answers(echoOf(dnsResolver({ servers, family })), 2, 'http://catalog')).toEqual([expected, expected]);
  });

  test('are not asked for a named endpoint, and get the suffix once', async () => {
    const dns = await serveDns();
    const client = echoOf(dnsResolver({ servers: dns.servers, suffix: 'shop.test', family: 4 }));
    await client.get('http://_admin.catalog');
    await client.get('http://catalog.shop.test');
    expect(dns.questions).toEqual(['A catalog.shop.test']);
  });

  test('come from the hosts file too when no servers are given', async () => {
    expect(await echoOf(dnsResolver({ family: 4 })).getText('http://localhost:81')).toBe('http://127.0.0.1:81/');
  });

  test('follow a change, outlive a failing server, and do not need AAAA to work', async () => {
    const dns = await serveDns(address('catalog', '127.0.0.1'));
    dns.failing = /^AAAA/;
    const client = echoClient({ discovery: { resolvers: [dnsResolver({ servers: dns.servers })], refresh: 10 } });
    const target = () => client.getText('http://catalog');
    expect(await target()).toBe('http://127.0.0.1/');
    dns.records = [address('catalog', '127.0.0.2')];
    await until(async () => (await target()) === 'http://127.0.0.2/');
    dns.failing = /./;
    await until(async () => (await target()) && client.stats().discovery?.services[0]?.stale);
    expect(await target()).toBe('http://127.0.0.2/');
    expect((await rejection(client.get('http://other'))).message).toContain('a resolver failed with ESERVFAIL');
  });
});

describe('SRV records', () => {
  const name = '_default._tcp.catalog';

  test('share by weight, and fail over by priority', async () => {
    const [heavy, light, spare] = await fleet('heavy', 'light', 'spare');
    const { servers } = await serveDns(
      srv(name, 'node.test', spare.port, 20, 50),
      srv(name, 'node.test', heavy.port, 10, 60),
      srv(name, 'node.test', light.port, 10, 20),
      address('node.test', '127.0.0.1'),
    );
    const client = catalogClient({
      discovery: { resolvers: [dnsSrvResolver({ servers })] },
      resilience: { retry: { delay: 1 } },
    });
    expect(tally(await answers(client, 12))).toEqual({ heavy: 9, light: 3 });
    expect(heavy.requests[0]?.headers.host).toBe(`node.test:${heavy.port}`);
    await Promise.all([heavy.close(), light.close()]);
    expect(await client.getText('')).toBe('spare');
  });

  test('are asked for by endpoint and suffix; a target that the server does not know goes to ordinary DNS', async () => {
    const [admin] = await fleet('admin');
    const { servers } = await serveDns(srv('_admin._tcp.catalog.shop.test', 'elsewhere.test', admin.port));
    const client = catalogClient({
      baseUrl: 'http://_admin.catalog',
      connections: { lookup: hosts('elsewhere.test') },
      discovery: { resolvers: [dnsSrvResolver({ servers, suffix: 'shop.test' })] },
    });
    expect(await client.getText('')).toBe('admin');
  });

  test('with weights of 0 share evenly, and one target that fails does not spoil the rest', async () => {
    const dns = await serveDns(srv(name, 'a', 1, 0, 0), srv(name, 'b', 2, 0, 0), srv(name, 'broken', 3, 0, 0));
    dns.failing = /broken/;
    const texts = await answers(echoOf(dnsSrvResolver({ servers: dns.servers })), 4, 'http://catalog');
    expect(tally(texts)).toEqual({ 'http://a:1/': 2, 'http://b:2/': 2 });
  });

  test('with the lone target "." fail the call, and no address record is asked for', async () => {
    const dns = await serveDns(srv(name, '.', 0), address('catalog', '127.0.0.1'));
    const { servers } = dns;
    const client = echoClient({ discovery: { resolvers: [dnsSrvResolver({ servers }), dnsResolver({ servers })] } });
    const error = await rejection(client.get('http://catalog'));
    expect(error).toMatchObject({ code: 'NameResolutionError', requestSent: false });
    expect(error.message).toContain('the service is not offered');
    expect(dns.questions).toEqual([`SRV ${name}`]);
  });

  test('with the lone target "." end the last good list, until the service is offered again', async () => {
    const dns = await serveDns(srv(name, 'a', 1), srv(name, '.', 0));
    const client = echoClient({ discovery: { resolvers: [dnsSrvResolver({ servers: dns.servers })], refresh: 10 } });
    const outcome = () => client.getText('http://catalog').catch((error) => error.code);
    expect(await outcome()).toBe('http://a:1/');
    dns.records = [srv(name, '.', 0)];
    await until(async () => (await outcome()) === 'NameResolutionError');
    dns.records = [srv(name, 'b', 2)];
    await until(async () => (await outcome()) === 'http://b:2/');
  });

  test("cannot choose the certificate's name, unless keepName is off", async () => {
    const { ca, server } = await serveTls('node.test');
    const { servers } = await serveDns(srv(name, 'node.test', server.port), address('node.test', '127.0.0.1'));
    const call = (keepName?: boolean) =>
      catalogClient({
        baseUrl: 'https://catalog',
        tls: { ca },
        discovery: { resolvers: [dnsSrvResolver({ servers, keepName })] },
      }).getText('');
    expect(await rejection(call())).toMatchObject({ code: 'SecureConnectionError' });
    expect(await call(false)).toBe(`node.test node.test:${server.port}`);
  });
});

test.each([dnsResolver, dnsSrvResolver])('%p stops its queries when the signal fires', async (make) => {
  const dns = await serveDns();
  dns.silent = true;
  const controller = new AbortController();
  const query = { name: 'catalog', endpoint: undefined, schemes: ['http' as const], port: undefined };
  const answer = rejection(
    Promise.resolve(make({ servers: dns.servers }).resolve({ ...query, signal: controller.signal })),
  );
  await until(() => dns.questions.length > 0);
  controller.abort();
  expect(await answer).toMatchObject({ code: 'ECANCELLED' });
});

test.each<[any, string]>([
  [{ servers: ['dns.test'] }, '"dnsResolver.servers[0]" must be an IP address'],
  [{ servers: ['127.0.0.1:0'] }, '"dnsResolver.servers[0]" must be an IP address'],
  [{ servers: ['[::1]:65536'] }, '"dnsResolver.servers[0]" must be an IP address'],
  [{ servers: [] }, '"dnsResolver.servers" is empty'],
  [{ suffix: 'a b' }, '"dnsResolver.suffix" must be a domain name'],
  [{ family: 5 }, '"dnsResolver.family" must be 4 or 6'],
  [{ sufix: 'a' }, 'Did you mean "suffix"?'],
])('%j is refused', (options, message) => {
  expect(() => dnsResolver(options)).toThrow(message);
});
