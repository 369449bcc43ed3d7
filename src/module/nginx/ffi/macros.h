/* nginx's headers, and functions for those of its macros that bindgen cannot translate. */

#include <ngx_config.h>
#include <ngx_core.h>
#include <ngx_http.h>

static const char *const sx_ngx_module_signature = NGX_MODULE_SIGNATURE;

void sx_ngx_add_timer(ngx_event_t *event, ngx_msec_t delay);
void sx_ngx_del_timer(ngx_event_t *event);
void sx_ngx_post_event(ngx_event_t *event);
void sx_ngx_delete_posted_event(ngx_event_t *event);
time_t sx_ngx_time(void);

/* The build writes this one. It sets all the bits of one field, if its structure has room, and gives that structure's size. */
size_t sx_ngx_probe_bit_field(size_t index, void *bytes, size_t room);
