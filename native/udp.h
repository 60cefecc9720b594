// Moves UDP datagrams in batches between Linux and JavaScript, through two buffers that both sides see: an inbox and an
// outbox. core/udp/mailbox.ts is the other side, and has the same layout.
#pragma once
#define _GNU_SOURCE
#define NAPI_VERSION 8
#include <netinet/in.h>
#include <node_api.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/socket.h>

#include "libuv.h"

enum {
  BATCH = 64,
  MAX_LENGTH = 65535,
  OUTBOX_BYTES = 256 << 10,
  CLOSE = -1,
  // The same as for node:dgram, in core/udp/types.ts.
  SOCKET_BUFFER_BYTES = 4 << 20,
  MAX_QUEUED_DATAGRAMS = 4096,
  MAX_QUEUED_BYTES = 4 << 20,
};

typedef union {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
} address;

typedef struct datagram {
  _Alignas(8) struct datagram *next;
  _Alignas(8) int32_t fd;
  int32_t length;  // Or, in the inbox, a negative errno; or, in the outbox, CLOSE.
  address peer;
  struct in6_addr local;  // Set only on a wildcard. IPv4 is mapped.
  uint32_t interface;
  uint8_t bytes[];
} datagram;

_Static_assert(offsetof(datagram, fd) == 8 && offsetof(datagram, peer) == 16 && sizeof(datagram) == 64, "layout");

enum { SLOT_BYTES = sizeof(datagram) + MAX_LENGTH + 1 };

typedef struct {
  uint32_t used, padding;
  uint8_t records[OUTBOX_BYTES - 8];  // Datagrams, each at a multiple of 8.
} outbox;

typedef struct {
  datagram *first, *last;
} queue;

typedef struct endpoint {
  struct driver *driver;
  int fd, family;
  bool connected, wildcard, closing;
  uv_handle *poll;  // Listeners only.
  int error;        // Of a send on a connected socket, until JavaScript is told.
  queue outgoing;   // In the outbox, during a flush.
  queue backlog;    // On the heap, behind a full send buffer.
  size_t backlog_count, backlog_bytes;
  bool in_flush;
  struct endpoint *next_in_flush;
} endpoint;

typedef struct {
  struct mmsghdr headers[BATCH];
  struct iovec vectors[BATCH];
  _Alignas(struct cmsghdr) char controls[BATCH][CMSG_SPACE(sizeof(struct in6_pktinfo))];
} batch;

typedef struct driver {
  napi_env env;
  napi_ref deliver, memory;
  napi_async_cleanup_hook_handle cleanup;
  struct uv_loop_s *loop;
  uint8_t *inbox;  // BATCH slots of SLOT_BYTES. A page that no datagram reaches never becomes resident.
  outbox *outbox;
  endpoint **endpoints;  // By file descriptor.
  size_t capacity;
  // Connected sockets come and go, and a uv_poll of their own would cost each five more system calls. They share an
  // epoll set, so one call into JavaScript also serves all that are ready.
  int epoll, connections;
  uv_handle *epoll_poll, *prepare;
  int handles;
  batch in, out;
} driver;

static inline datagram *slot(driver *d, int index) { return (datagram *)(d->inbox + (size_t)index * SLOT_BYTES); }

// socket.c: the system calls. A negative result is an errno.
int socket_listen(endpoint *e, const char *ip, int port, bool reuse_port);
int socket_connect(endpoint *e, const char *ip, int port, const char *source_ip);
int socket_port(const endpoint *e);
/** Fills the inbox from slot `first` on, and gives the number of slots filled. */
int socket_receive(endpoint *e, int first);
/** Sends a list, and gives the part of it that the send buffer had no room for. */
datagram *socket_send(endpoint *e, datagram *list);

// loop.c: when to make them.
int driver_start(driver *d);
void driver_flush(driver *d);
void driver_stop(driver *d);
endpoint *driver_find(const driver *d, int fd);
int driver_add(driver *d, const endpoint *opened);

// addon.c: the calls to and from JavaScript.
void deliver(driver *d, int count);
