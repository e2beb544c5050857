// The certificate authorities that we trust. Node by itself knows only those that it was built with.
import { readdirSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls';

/** Of Debian, Fedora, openSUSE, and Alpine, macOS and the BSDs. */
const BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** As for OpenSSL, a place that cannot be read has no certificates. */
function orNone(read: () => string[]): string[] {
  try {
    return read();
  } catch {
    return [];
  }
}

const filesIn = (folder: string) => orNone(() => readdirSync(folder).map((name) => join(folder, name)));

const certificatesIn = (file: string) =>
  orNone(
    () =>
      readFileSync(file, 'latin1').match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [],
  );

let roots: string[] | undefined;

/** The system's and Node's, as PEM. They are read once. */
export function trustedRoots(): string[] {
  if (roots) return roots;
  const { SSL_CERT_FILE, SSL_CERT_DIR = '', NODE_EXTRA_CA_CERTS = '' } = process.env;
  const bundles = SSL_CERT_FILE ? [SSL_CERT_FILE] : BUNDLES;
  const files = [...bundles, ...SSL_CERT_DIR.split(delimiter).flatMap(filesIn), NODE_EXTRA_CA_CERTS];
  // Most are in both, with lines of another length.
  const all = [...rootCertificates, ...files.flatMap(certificatesIn)];
  roots = [...new Map(all.map((pem) => [pem.replace(/\s/g, ''), pem])).values()];
  return roots;
}

let context: SecureContext | undefined;

/** For all requests to share, since making one takes a moment. */
export function clientContext(): SecureContext {
  context ??= createSecureContext({ ca: trustedRoots() });
  return context;
}
