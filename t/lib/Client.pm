package Client;
# An HTTP client that sends a path byte for byte, as no library would.
use v5.36;

use IO::Socket::INET;
use Test::More ();

# Long enough for the slowest job of the tests on a busy machine.
our $PATIENCE = $ENV{TEST_NGINX_VALGRIND} ? 300 : 30;

sub free_port () { IO::Socket::INET->new(LocalAddr => '127.0.0.1', Listen => 1)->sockport }

sub send_request ($port, $line, @headers) {
    my $socket = IO::Socket::INET->new("127.0.0.1:$port") or die "connect: $!";
    print $socket join "\r\n", "$line HTTP/1.1", 'Host: localhost', 'Connection: close', @headers, '', '';
    return $socket;
}

# Header names are in lower case, and repeated headers are joined.
sub read_response ($socket) {
    local $SIG{ALRM} = sub { Test::More::BAIL_OUT("nginx gave no answer in $PATIENCE seconds") };
    alarm $PATIENCE;
    my ($head, $body) = split /\r\n\r\n/, do { local $/; <$socket> // '' }, 2;
    alarm 0;
    my ($status, @lines) = split /\r\n/, $head // '';
    my %headers;
    for (@lines) {
        my ($name, $value) = split /: */, $_, 2;
        $headers{ lc $name } = join ', ', $headers{ lc $name } // (), $value;
    }
    $body = dechunked($body) if ($headers{'transfer-encoding'} // '') eq 'chunked';
    return { status => ($status // '') =~ /^\S+ (\d+)/ ? $1 : 0, headers => \%headers, body => $body // '' };
}

# What follows the last chunk, such as the answer to a second request, is kept.
sub dechunked ($chunks) {
    my $body = '';
    while (($chunks // '') =~ /\G([0-9a-f]+)\r\n/gc) {
        my $length = hex $1;
        $body .= substr $chunks, pos $chunks, $length;
        pos($chunks) += $length + 2;
        return $body . substr $chunks, pos $chunks if !$length;
    }
    return $body;
}

sub request (@request) { read_response(send_request(@request)) }

1;
