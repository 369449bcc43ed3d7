#include "macros.h"

void sx_ngx_add_timer(ngx_event_t *event, ngx_msec_t delay) {
    ngx_add_timer(event, delay);
}

void sx_ngx_del_timer(ngx_event_t *event) {
    ngx_del_timer(event);
}

void sx_ngx_post_event(ngx_event_t *event) {
    ngx_post_event(event, &ngx_posted_events);
}

void sx_ngx_delete_posted_event(ngx_event_t *event) {
    ngx_delete_posted_event(event);
}

time_t sx_ngx_time(void) {
    return ngx_time();
}
