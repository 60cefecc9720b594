#include "udp.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

static void on_listener(uv_handle *poll, int status, int events);

static void append(queue *q, datagram *g) {
  g->next = NULL;
  if (q->first) q->last->next = g;
  else q->first = g;
  q->last = g;
}

/** An error also waits for the socket to be writable, so that it reaches JavaScript from the loop and not in a call. */
static void watch(endpoint *e) {
  bool writable = e->backlog.first || e->error;
  if (e->connected) {
    struct epoll_event event = {EPOLLIN | (writable ? EPOLLOUT : 0), {.fd = e->fd}};
    epoll_ctl(e->driver->epoll, EPOLL_CTL_MOD, e->fd, &event);
  } else {
    uv_poll_start(e->poll, UV_READABLE | (writable ? UV_WRITABLE : 0), on_listener);
  }
}

static void hold(endpoint *e, const datagram *g) {
  if (e->backlog_count >= MAX_QUEUED_DATAGRAMS || e->backlog_bytes + g->length > MAX_QUEUED_BYTES) return;
  datagram *copy = malloc(sizeof *g + g->length);
  if (!copy) return;
  append(&e->backlog, memcpy(copy, g, sizeof *g + g->length));
  e->backlog_count++;
  e->backlog_bytes += g->length;
}

static void release_until(endpoint *e, const datagram *rest) {
  while (e->backlog.first != rest) {
    datagram *g = e->backlog.first;
    e->backlog.first = g->next;
    e->backlog_count--;
    e->backlog_bytes -= g->length;
    free(g);
  }
}

static void free_driver(driver *d) {
  napi_remove_async_cleanup_hook(d->cleanup);
  free(d->endpoints);
  free(d);
}

static void on_closed(uv_handle *handle) {
  driver *d = uv_handle_get_data(handle);
  free(handle);
  if (--d->handles == 0) free_driver(d);
}

static void close_handle(driver *d, uv_handle *handle) {
  uv_handle_set_data(handle, d);
  uv_close(handle, on_closed);
}

static void destroy(endpoint *e) {
  driver *d = e->driver;
  if (!e->connected) close_handle(d, e->poll);
  else if (--d->connections == 0) uv_unref(d->epoll_poll);
  d->endpoints[e->fd] = NULL;
  close(e->fd);
  release_until(e, NULL);
  free(e);
}

endpoint *driver_find(const driver *d, int fd) { return fd >= 0 && (size_t)fd < d->capacity ? d->endpoints[fd] : NULL; }

/** Sorts the outbox by socket, and gives the sockets that have something to do. */
static endpoint *sort_outbox(driver *d) {
  endpoint *busy = NULL;
  size_t used = d->outbox->used <= sizeof d->outbox->records ? d->outbox->used : 0;
  d->outbox->used = 0;
  for (size_t at = 0; at + sizeof(datagram) <= used;) {
    datagram *g = (datagram *)(d->outbox->records + at);
    size_t length = g->length == CLOSE ? 0 : (size_t)g->length;
    if (length > MAX_LENGTH || at + sizeof *g + length > used) break;
    at += sizeof *g + ((length + 7) & ~(size_t)7);
    endpoint *e = driver_find(d, g->fd);
    if (!e) continue;
    if (g->length == CLOSE) e->closing = true;
    else append(&e->outgoing, g);
    if (e->in_flush) continue;
    e->in_flush = true;
    e->next_in_flush = busy;
    busy = e;
  }
  return busy;
}

void driver_flush(driver *d) {
  for (endpoint *e = sort_outbox(d), *next; e; e = next) {
    next = e->next_in_flush;
    bool blocked = e->backlog.first;
    for (datagram *g = blocked ? e->outgoing.first : socket_send(e, e->outgoing.first); g; g = g->next) hold(e, g);
    e->outgoing.first = NULL;
    e->in_flush = false;
    if (e->closing) destroy(e);
    else if (!blocked && (e->backlog.first || e->error)) watch(e);
  }
}

/** Does what a socket is ready for. Of the inbox, `filled` slots are in use before, and the result after. */
static int serve(endpoint *e, bool writable, int filled) {
  int error = e->error;
  e->error = 0;
  if (writable) release_until(e, socket_send(e, e->backlog.first));
  if (writable && !e->backlog.first) watch(e);
  int count = error ? -error : socket_receive(e, filled);
  if (count >= 0) return filled + count;
  slot(e->driver, filled)->fd = e->fd;
  slot(e->driver, filled)->length = count;
  return filled + 1;
}

static void on_listener(uv_handle *poll, int status, int events) {
  endpoint *e = uv_handle_get_data(poll);
  // libuv stops watching a socket that has an error. Reading takes the error away.
  if (status < 0) watch(e);
  deliver(e->driver, serve(e, events & UV_WRITABLE, 0));
}

static void on_connections(uv_handle *poll, int status, int events) {
  driver *d = uv_handle_get_data(poll);
  struct epoll_event ready[BATCH];
  int count = epoll_wait(d->epoll, ready, BATCH, 0), filled = 0;
  for (int i = 0; i < count && filled < BATCH; i++) {
    endpoint *e = driver_find(d, ready[i].data.fd);
    if (e) filled = serve(e, ready[i].events & EPOLLOUT, filled);
  }
  deliver(d, filled);
}

static void before_sleep(uv_handle *prepare) { driver_flush(uv_handle_get_data(prepare)); }

static int new_poll(driver *d, int fd, void *data, uv_handle **out) {
  uv_handle *poll = calloc(1, uv_handle_size(UV_POLL));
  int error = poll ? uv_poll_init(d->loop, poll, fd) : -ENOMEM;
  if (error) {
    free(poll);
    return error;
  }
  uv_handle_set_data(poll, data);
  d->handles++;
  *out = poll;
  return 0;
}

static bool make_room(driver *d, size_t fd) {
  if (fd < d->capacity) return true;
  size_t capacity = 2 * fd + 1;
  endpoint **grown = realloc(d->endpoints, capacity * sizeof *grown);
  if (!grown) return false;
  memset(grown + d->capacity, 0, (capacity - d->capacity) * sizeof *grown);
  d->endpoints = grown;
  d->capacity = capacity;
  return true;
}

static int enrol(driver *d, endpoint *e) {
  if (!e->connected) return new_poll(d, e->fd, e, &e->poll);
  struct epoll_event event = {EPOLLIN, {.fd = e->fd}};
  return epoll_ctl(d->epoll, EPOLL_CTL_ADD, e->fd, &event) == 0 ? 0 : -errno;
}

int driver_add(driver *d, const endpoint *opened) {
  endpoint *e = make_room(d, opened->fd) ? malloc(sizeof *e) : NULL;
  int error = e ? enrol(d, memcpy(e, opened, sizeof *e)) : -ENOMEM;
  if (error) {
    close(opened->fd);
    free(e);
    return error;
  }
  d->endpoints[e->fd] = e;
  if (!e->connected) watch(e);
  else if (d->connections++ == 0) uv_ref(d->epoll_poll);
  return e->fd;
}

int driver_start(driver *d) {
  for (int i = 0; i < BATCH; i++) {
    d->in.vectors[i] = (struct iovec){slot(d, i)->bytes, MAX_LENGTH};
    d->in.headers[i].msg_hdr = (struct msghdr){.msg_name = &slot(d, i)->peer,
                                               .msg_namelen = sizeof(address),
                                               .msg_iov = &d->in.vectors[i],
                                               .msg_iovlen = 1,
                                               .msg_control = d->in.controls[i],
                                               .msg_controllen = sizeof d->in.controls[i]};
  }
  d->epoll = epoll_create1(EPOLL_CLOEXEC);
  if (d->epoll < 0) return -errno;
  d->prepare = calloc(1, uv_handle_size(UV_PREPARE));
  int error = d->prepare ? new_poll(d, d->epoll, d, &d->epoll_poll) : -ENOMEM;
  if (error) {
    close(d->epoll);
    free(d->prepare);
    return error;
  }
  uv_poll_start(d->epoll_poll, UV_READABLE, on_connections);
  uv_unref(d->epoll_poll);
  uv_prepare_init(d->loop, d->prepare);
  uv_handle_set_data(d->prepare, d);
  uv_prepare_start(d->prepare, before_sleep);
  uv_unref(d->prepare);
  d->handles++;
  return 0;
}

/** The driver is freed with the last of its handles. */
void driver_stop(driver *d) {
  driver_flush(d);
  for (size_t fd = 0; fd < d->capacity; fd++) {
    if (d->endpoints[fd]) destroy(d->endpoints[fd]);
  }
  close_handle(d, d->prepare);
  close_handle(d, d->epoll_poll);
  close(d->epoll);
}
