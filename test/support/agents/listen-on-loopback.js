// Loaded ahead of a server that has no setting for its address: it listens on loopback, on a free port, and says which.
import net from 'node:net';

const { listen } = net.Server.prototype;
net.Server.prototype.listen = function (_, callback) {
  this.once('listening', () => console.log(`port ${this.address().port}`));
  return listen.call(this, 0, '127.0.0.1', callback);
};
