// The limit: answers any query by writing a ready response from memory. Plain JavaScript, so no loader adds to it.
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';

const [responseFile, address, tlsPort, cert, key] = process.argv.slice(2);
const [host, port] = address.split(':');
const response = readFileSync(responseFile);

function answer(socket) {
  socket.on('error', () => {});
  socket.once('data', () => socket.write(response));
}

if (tlsPort) {
  const tls = await import('node:tls');
  const options = { noDelay: true, cert: readFileSync(cert), key: readFileSync(key) };
  tls.createServer(options, answer).listen(Number(tlsPort), host);
}
createServer({ noDelay: true }, answer).listen(Number(port), host);
