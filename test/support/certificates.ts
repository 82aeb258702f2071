import * as x509 from '@peculiar/x509';
import { KeyObject, webcrypto } from 'node:crypto';
import { isIP } from 'node:net';

/** PEM text, ready to spread into TLS options. */
export interface KeyAndCertificate {
  key: string;
  cert: string;
}

export interface Certificates {
  /** The authority that signed all but `selfSigned`. */
  ca: string;
  /** A server certificate for localhost, *.example.test, 127.0.0.1, 127.0.0.2 and ::1. */
  server: KeyAndCertificate;
  /** A client certificate, with the common name `client`. */
  client: KeyAndCertificate;
  expired: KeyAndCertificate;
  wrongHost: KeyAndCertificate;
  selfSigned: KeyAndCertificate;
  /** Signs another certificate with the same authority, by default for the hosts of `server`. */
  issue(commonName: string, hosts?: string[]): Promise<KeyAndCertificate>;
}

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const LOCAL_HOSTS = ['localhost', '*.example.test', '127.0.0.1', '127.0.0.2', '::1'];
const DAY_MS = 86_400_000;
// The time is read when this module loads, before a test can fake the date.
const NOW = Date.now();

async function create(commonName: string, extension: x509.Extension, signer?: Signer, daysLeft = 7) {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const subject = `CN=${commonName}`;
  const certificate = await x509.X509CertificateGenerator.create(
    {
      subject,
      issuer: signer?.subject ?? subject,
      notBefore: new Date(NOW - 7 * DAY_MS),
      notAfter: new Date(NOW + daysLeft * DAY_MS),
      publicKey: keys.publicKey,
      signingKey: signer?.privateKey ?? keys.privateKey,
      signingAlgorithm: ALGORITHM,
      extensions: [extension],
    },
    webcrypto,
  );
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString();
  return { subject, privateKey: keys.privateKey, pem: { key, cert: `${certificate.toString('pem')}\n` } };
}

interface Signer {
  subject: string;
  privateKey: webcrypto.CryptoKey;
}

function names(hosts: string[]) {
  return new x509.SubjectAlternativeNameExtension(hosts.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })));
}

async function generate(): Promise<Certificates> {
  const authority = await create('Test authority', new x509.BasicConstraintsExtension(true, undefined, true));
  const issue = async (commonName: string, hosts = LOCAL_HOSTS, daysLeft?: number) =>
    (await create(commonName, names(hosts), authority, daysLeft)).pem;
  return {
    ca: authority.pem.cert,
    server: await issue('server'),
    client: await issue('client'),
    expired: await issue('expired', LOCAL_HOSTS, -1),
    wrongHost: await issue('wrong-host', ['elsewhere.invalid']),
    selfSigned: (await create('self-signed', names(LOCAL_HOSTS))).pem,
    issue,
  };
}

let generated: Promise<Certificates> | undefined;

/** The certificates are generated once for each test file, so they never expire and no private key is committed. */
export function certificates(): Promise<Certificates> {
  return (generated ??= generate());
}
