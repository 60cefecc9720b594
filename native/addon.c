#include "udp.h"

#include <errno.h>
#include <stdlib.h>

enum { MAX_ARGUMENTS = 3, TEXT_BYTES = 80, INBOX_BYTES = BATCH * SLOT_BYTES };

typedef struct {
  napi_env env;
  driver *driver;
  napi_value arguments[MAX_ARGUMENTS];
} call;

static call begin(napi_env env, napi_callback_info info) {
  call c = {.env = env};
  size_t count = MAX_ARGUMENTS;
  napi_get_cb_info(env, info, &count, c.arguments, NULL, (void **)&c.driver);
  return c;
}

static int integer(const call *c, int index) {
  int32_t value;
  return napi_get_value_int32(c->env, c->arguments[index], &value) == napi_ok ? value : -1;
}

static bool text(const call *c, int index, char out[TEXT_BYTES]) {
  size_t length;
  napi_status status = napi_get_value_string_utf8(c->env, c->arguments[index], out, TEXT_BYTES, &length);
  return status == napi_ok && length < TEXT_BYTES - 1;
}

static napi_value number(napi_env env, int value) {
  napi_value result = NULL;
  napi_create_int32(env, value, &result);
  return result;
}

void deliver(driver *d, int count) {
  napi_env env = d->env;
  napi_handle_scope scope;
  if (count == 0 || napi_open_handle_scope(env, &scope) != napi_ok) return;
  napi_value function = NULL, argument = number(env, count), thrown;
  napi_get_reference_value(env, d->deliver, &function);
  // Unlike a plain call, this also runs the microtasks, so that their replies leave with those of the batch.
  if (napi_make_callback(env, NULL, function, function, 1, &argument, NULL) == napi_pending_exception &&
      napi_get_and_clear_last_exception(env, &thrown) == napi_ok) {
    napi_fatal_exception(env, thrown);
  }
  napi_close_handle_scope(env, scope);
}

static napi_value js_listen(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  endpoint e = {.driver = c.driver};
  char ip[TEXT_BYTES];
  int error = text(&c, 0, ip) ? socket_listen(&e, ip, integer(&c, 1), integer(&c, 2) == 1) : -EINVAL;
  return number(env, error ? error : driver_add(c.driver, &e));
}

static napi_value js_connect(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  endpoint e = {.driver = c.driver};
  char ip[TEXT_BYTES], source[TEXT_BYTES];
  int error = text(&c, 0, ip) && text(&c, 2, source) ? socket_connect(&e, ip, integer(&c, 1), source) : -EINVAL;
  return number(env, error ? error : driver_add(c.driver, &e));
}

static napi_value js_port(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  endpoint *e = driver_find(c.driver, integer(&c, 0));
  return number(env, e ? socket_port(e) : -EBADF);
}

static napi_value js_backlog(napi_env env, napi_callback_info info) {
  call c = begin(env, info);
  endpoint *e = driver_find(c.driver, integer(&c, 0));
  return number(env, e ? (int)e->backlog_count : -EBADF);
}

static napi_value js_flush(napi_env env, napi_callback_info info) {
  driver_flush(begin(env, info).driver);
  return NULL;
}

static void release(driver *d) {
  if (d->deliver) napi_delete_reference(d->env, d->deliver);
  if (d->memory) napi_delete_reference(d->env, d->memory);
}

static void on_exit_of_thread(napi_async_cleanup_hook_handle hook, void *d) {
  driver_stop(d);
  release(d);
}

/** Gives the methods of a new driver, and its `memory`: the inbox, and then the outbox. */
static napi_value create(driver *d, napi_value callback) {
  napi_env env = d->env;
  napi_value result, memory;
  if (napi_get_uv_event_loop(env, &d->loop) != napi_ok ||
      napi_create_reference(env, callback, 1, &d->deliver) != napi_ok ||
      napi_create_arraybuffer(env, INBOX_BYTES + OUTBOX_BYTES, (void **)&d->inbox, &memory) != napi_ok ||
      napi_create_reference(env, memory, 1, &d->memory) != napi_ok || napi_create_object(env, &result) != napi_ok) {
    return NULL;
  }
  d->outbox = (outbox *)(d->inbox + INBOX_BYTES);
  const napi_property_descriptor properties[] = {
      {.utf8name = "memory", .value = memory},
      {.utf8name = "listen", .method = js_listen, .data = d},
      {.utf8name = "connect", .method = js_connect, .data = d},
      {.utf8name = "port", .method = js_port, .data = d},
      {.utf8name = "backlog", .method = js_backlog, .data = d},
      {.utf8name = "flush", .method = js_flush, .data = d},
  };
  napi_status status = napi_define_properties(env, result, sizeof properties / sizeof *properties, properties);
  return status == napi_ok && driver_start(d) == 0 ? result : NULL;
}

static napi_value js_start(napi_env env, napi_callback_info info) {
  driver *d = calloc(1, sizeof *d);
  if (d) {
    d->env = env;
    napi_value result = create(d, begin(env, info).arguments[0]);
    if (result) {
      napi_add_async_cleanup_hook(env, on_exit_of_thread, d, &d->cleanup);
      return result;
    }
    release(d);
    free(d);
  }
  napi_throw_error(env, NULL, "cannot start the UDP addon: out of memory or file descriptors");
  return NULL;
}

NAPI_MODULE_INIT() {
  const napi_property_descriptor start = {.utf8name = "start", .method = js_start};
  return napi_define_properties(env, exports, 1, &start) == napi_ok ? exports : NULL;
}
