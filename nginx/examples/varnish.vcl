# Varnish in front of sx_image_optimize, with three copies of an image at most.
vcl 4.1;

backend default { .host = "127.0.0.1"; .port = "8080"; }

sub vcl_recv {
    if (req.url ~ "(?i)\.(jpe?g|png|gif|webp|avif)(\?|$)") {
        if (req.http.Sec-Fetch-Dest && req.http.Sec-Fetch-Dest != "image") {
            unset req.http.Accept;
        } else if (req.http.Accept ~ "image/avif" && req.http.Accept ~ "image/webp") {
            set req.http.Accept = "image/avif,image/webp";
        } else if (req.http.Accept ~ "image/webp") {
            set req.http.Accept = "image/webp";
        } else {
            unset req.http.Accept;
        }
        unset req.http.Sec-Fetch-Dest;
    }
}
