// The few libuv calls that the addon makes, which Node exports. node-api-headers has no uv.h, and with handles sized at
// run time nothing here depends on a layout: these signatures and numbers hold for all of libuv 1.x.
#pragma once
#include <stddef.h>

typedef struct uv_handle uv_handle;
struct uv_loop_s;

enum { UV_POLL = 8, UV_PREPARE = 9 };
enum { UV_READABLE = 1, UV_WRITABLE = 2 };

size_t uv_handle_size(int type);
void *uv_handle_get_data(const uv_handle *handle);
void uv_handle_set_data(uv_handle *handle, void *data);
void uv_ref(uv_handle *handle);
void uv_unref(uv_handle *handle);
void uv_close(uv_handle *handle, void (*closed)(uv_handle *));
int uv_poll_init(struct uv_loop_s *loop, uv_handle *poll, int fd);
int uv_poll_start(uv_handle *poll, int events, void (*ready)(uv_handle *, int status, int events));
int uv_prepare_init(struct uv_loop_s *loop, uv_handle *prepare);
int uv_prepare_start(uv_handle *prepare, void (*before_sleep)(uv_handle *));
