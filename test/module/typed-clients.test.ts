import { describe, expect, it } from '@jest/globals';
import { forwardRef, Inject, Injectable, Scope } from '@nestjs/common';
import {
  getHttpClientToken,
  HttpClient,
  HttpClientFactory,
  HttpClientFactoryModule as Http,
  InjectHttpClient,
} from 'nestjs-http-client-factory';
import { boot, type Echo, echo, valueModule } from './app.js';

const offline = Http.configure('*', { primaryHandler: echo });
const baseUrl = 'http://catalog.test';

abstract class Catalog {
  abstract product(): Promise<Echo>;
}

@Injectable()
class CatalogClient {
  constructor(readonly http: HttpClient) {}
  product() {
    return this.http.getJson<Echo>('product');
  }
}

describe('typed clients', () => {
  it('each own a client, beside the plain one of the importing module', async () => {
    class Heir extends CatalogClient {}
    const app = await boot({
      imports: [
        offline,
        Http.register([
          { type: CatalogClient, baseUrl },
          { type: Heir, baseUrl: 'http://heir.test' },
          { baseUrl: 'http://plain.test' },
        ]),
      ],
      providers: [{ provide: 'PLAIN', inject: [HttpClient], useFactory: (http: HttpClient) => http }],
    });

    expect(await app.get(CatalogClient).product()).toMatchObject({
      url: `${baseUrl}/product`,
      client: 'CatalogClient',
    });
    expect(await app.get(Heir).product()).toMatchObject({ url: 'http://heir.test/product', client: 'Heir' });
    expect(await app.get('PLAIN').getJson('')).toMatchObject({ url: 'http://plain.test/' });
    expect(app.get(getHttpClientToken(Heir))).toBe(app.get(Heir).http);
    expect(app.get(HttpClientFactory).createClient(Heir)).toBe(app.get(Heir).http);
    expect(app.get(HttpClientFactory).createClient('heir')).toBe(app.get(Heir).http);
  });

  it.each([[Catalog], ['CATALOG'], [Symbol('catalog')]])('stand behind %p', async (provide) => {
    const app = await boot({
      imports: [offline, Http.registerAsync({ type: CatalogClient, provide, useFactory: () => ({ baseUrl }) })],
      providers: [{ provide: 'USER', inject: [provide], useFactory: (catalog: Catalog) => catalog.product() }],
    });

    expect(app.get('USER')).toMatchObject({ url: `${baseUrl}/product` });
  });

  it('can be one class under two names, which configure() reaches together', async () => {
    const app = await boot([
      offline,
      Http.register(
        ['eu', 'us'].map((name) => ({ name, type: CatalogClient, provide: name, baseUrl: `http://${name}` })),
      ),
      Http.configure(CatalogClient, { query: { v: 2 } }),
    ]);

    expect((await app.get('eu').product()).url).toBe('http://eu/product?v=2');
    expect((await app.get('us').product()).url).toBe('http://us/product?v=2');
    expect(() => app.get(HttpClientFactory).createClient(CatalogClient)).toThrow(/"eu" shares its class with "us"/);
  });

  it('inject what they import, and the other clients of the same call', async () => {
    @Injectable()
    class Shop {
      @Inject('REGION') readonly region!: string;
      constructor(
        readonly catalog: CatalogClient,
        readonly http: HttpClient,
        @InjectHttpClient('audit') readonly audit: HttpClient,
      ) {}
    }
    const app = await boot([
      Http.register([
        { type: Shop, imports: [valueModule('REGION', 'eu')] },
        { type: CatalogClient },
        { name: 'audit' },
      ]),
    ]);

    const { region, catalog, http, audit } = app.get(Shop);
    expect([region, catalog.http.name, http.name, audit.name]).toEqual(['eu', 'CatalogClient', 'Shop', 'audit']);
  });

  it('inject each other through forwardRef', async () => {
    @Injectable()
    class Orders extends CatalogClient {
      @Inject(forwardRef(() => Users)) readonly users!: CatalogClient;
    }
    @Injectable()
    class Users extends CatalogClient {
      @Inject(forwardRef(() => Orders)) readonly orders!: CatalogClient;
    }
    const app = await boot([Http.register([{ type: Orders }, { type: Users }, {}])]);

    expect([app.get(Orders).users.http.name, app.get(Users).orders.http.name]).toEqual(['Users', 'Orders']);
  });

  it('may be request-scoped, on one long-lived client', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class PerRequest extends CatalogClient {}
    const app = await boot([Http.register({ type: PerRequest })]);

    const [one, other] = [await app.resolve(PerRequest), await app.resolve(PerRequest)];
    expect(one).not.toBe(other);
    expect(one.http).toBe(other.http);
  });

  it('are not confused with a client that has the name of their class', async () => {
    const app = await boot([Http.register([{ name: 'v2', type: CatalogClient }, { name: 'CatalogClient' }])]);

    expect(app.get(getHttpClientToken(CatalogClient)).name).toBe('v2');
    expect(app.get(getHttpClientToken('CatalogClient')).name).toBe('CatalogClient');
  });
});

describe('overrideProvider', () => {
  const imports = [Http.register({ name: 'catalog', type: CatalogClient, baseUrl })];

  it.each([['catalog'], [CatalogClient]])(
    'replaces the HttpClient of a typed client by the token of %p',
    async (key) => {
      const app = await boot(imports, (builder) =>
        builder.overrideProvider(getHttpClientToken(key)).useValue({ getJson: () => 'double' }),
      );

      expect(app.get(CatalogClient).product()).toBe('double');
    },
  );

  it('replaces the typed client itself', async () => {
    const app = await boot(imports, (builder) => builder.overrideProvider(CatalogClient).useValue('double'));
    expect(app.get(CatalogClient)).toBe('double');
  });

  it('replaces the factory, and leaves injected clients alone', async () => {
    const app = await boot(imports, (builder) => builder.overrideProvider(HttpClientFactory).useValue('double'));
    expect([app.get(HttpClientFactory), app.get(CatalogClient).http.name]).toEqual(['double', 'catalog']);
  });
});
