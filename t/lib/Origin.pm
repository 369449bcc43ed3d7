package Origin;
# An origin on loopback that serves the fixtures, well or badly: /BEHAVIOUR/name.
use v5.36;
use parent 'ForkingServer';

use IO::Compress::Gzip 'gzip';
use Time::HiRes 'sleep';

use Fixtures;

my $REQUEST;
sub query () { $REQUEST =~ /^\w+ [^? ]*\?(\S*)/ && $1 }

my %BEHAVIOURS = (
    plain   => sub ($body, $) { head(200, length => $body) . $body },
    unsized => sub ($body, $) { head(200) . $body },
    chunked => sub ($body, $) { head(200, 'Transfer-Encoding: chunked') . chunks($body) . "0\r\n\r\n" },
    cached  => sub ($body, $) {
        head(200, length => $body, 'Cache-Control: public, max-age=600, s-maxage=900', 'ETag: "one"') . $body;
    },
    brief   => sub ($body, $) { head(200, length => $body, 'Cache-Control: max-age=1') . $body },
    private => sub ($body, $) { head(200, length => $body, 'Cache-Control: private, max-age=5') . $body },
    gzipped => sub ($body, $) { gzip \$body, \my $packed; head(200, length => $packed, 'Content-Encoding: gzip') . $packed },
    cut     => sub ($body, $) { head(200, length => $body) . substr $body, 0, length($body) / 2 },
    'cut-chunked' => sub ($body, $) { head(200, 'Transfer-Encoding: chunked') . chunks(substr $body, 0, length($body) / 2) },
    slow    => sub ($body, $) { sleep 0.5; head(200, length => $body) . $body },
    silent  => sub ($, $client) { sysread $client, my $ignored, 1; '' },
    stalled => sub ($body, $client) { print $client head(200, length => $body), substr $body, 0, 99; sysread $client, my $ignored, 1; '' },
    'cut-late' => sub ($body, $client) { print $client head(200, length => $body); sleep 1.5; '' },
    endless => sub ($body, $client) { print $client head(200); print $client $body or last for 1 .. 5000; '' },
    drip    => sub ($body, $client) { print $client head(200, length => $body); sleep 0.1 and print $client $_ or last for unpack '(a9)*', $body; '' },
    hinted  => sub ($body, $) { "HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\n\r\n" . head(200, length => $body) . $body },
    limited => sub (@) { head(429, 'Retry-After: 7') },
    tagged  => sub ($body, $) {
        my @headers = ('Cache-Control: max-age=0', 'ETag: ' . (my $tag = '"' . unpack('%32C*', $body) . '"'));
        $REQUEST =~ /^If-None-Match: $tag/mi ? head(304, @headers) : head(200, length => $body, @headers) . $body;
    },
    # These two take their target from the query.
    moved   => sub (@) { head(302, length => '', 'Location: ' . query()) },
    accel   => sub (@) {
        $REQUEST =~ /^Cookie: user=1/m ? head(200, length => '', 'X-Accel-Redirect: ' . query(), 'Cache-Control: private, max-age=9',
            'Expires: Thu, 01 Jan 2037 00:00:00 GMT', 'Content-Disposition: inline') : head(403);
    },
    map { my $status = $_; $status => sub (@) { head($status, 'Location: /plain/ramp.png') . 'no' } } 206, 302, 403, 404, 500, 503,
);

sub head ($status, @headers) {
    splice @headers, 0, 2, 'Content-Length: ' . length $headers[1] if ($headers[0] // '') eq 'length';
    return join "\r\n", "HTTP/1.1 $status X", 'Content-Type: binary/octet-stream', 'Connection: close', @headers, '', '';
}

sub chunks ($body) { join '', map { sprintf "%x\r\n%s\r\n", length, $_ } unpack '(a1000)*', $body }

sub serve ($, $request, $client) {
    $REQUEST = $request;
    my ($behaviour, $name) = $request =~ m{^\w+ (?:/origin)?/([^/]+)/([^? ]*)};
    $name =~ s/%([0-9A-F]{2})/chr hex $1/gie;
    my $path = "$Fixtures::ROOT/$name";
    print $client $BEHAVIOURS{ -f $path ? $behaviour : 404 }->(-f $path ? Fixtures::slurp($path) : '', $client);
}

sub start ($class) { bless({}, $class)->run }
sub log_file ($) { "$Fixtures::ROOT/origin.log" }

# The request lines that have come since the last call.
sub paths ($self) { map { /^\w+ (\S+)/ } $self->requests }

1;
