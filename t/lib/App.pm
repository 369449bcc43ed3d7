package App;
# An application on loopback whose answers a test sets as it goes.
use v5.36;

use File::Temp ();
use IO::Socket::INET;
use POSIX ();
use Storable qw(retrieve store);
use Time::HiRes 'sleep';

use Fixtures;

sub start ($class) {
    my $listener = IO::Socket::INET->new(LocalAddr => '127.0.0.1', Listen => 256) or die "listen: $!";
    my $self = bless { port => $listener->sockport, owner => $$, folder => File::Temp->newdir }, $class;
    $self->answers(status => 404);
    return $self if $self->{pid} = fork // die "fork: $!";

    local @SIG{qw(CHLD PIPE)} = ('IGNORE') x 2;
    while (my $client = $listener->accept) {
        next if fork;
        eval { $self->serve($client) };
        POSIX::_exit(0);
    }
    POSIX::_exit(0);
}

# status    200 unless given; 0 hangs up
# file      a fixture, in which {Name} stands for the last word of that request header
# headers   further lines; an ETag among them is honoured
# unsized   leaves Content-Length out
# cut       sends only half of the body
# delay     seconds before the answer
sub answers ($self, %reply) {
    store \%reply, "$self->{folder}/next";
    rename "$self->{folder}/next", "$self->{folder}/reply";
}

sub serve ($self, $client) {
    my $request = do { local $/ = "\r\n\r\n"; <$client> } // return;
    open my $log, '>>:raw', "$self->{folder}/log" or die $!;
    syswrite $log, $request;

    my %reply = (status => 200, headers => [], %{ retrieve "$self->{folder}/reply" });
    sleep $reply{delay} // 0;
    return if !$reply{status};

    my @headers = @{ $reply{headers} };
    my $name = ($reply{file} // '') =~ s/\{([\w-]+)\}/$request =~ m{^$1: .*?(\w+)\r$}mi ? $1 : 'guest'/ger;
    my $body = $name ? Fixtures::slurp("$Fixtures::ROOT/$name") : $reply{body} // '';
    push @headers, 'Content-Type: image/' . ($name =~ /png$/ ? 'png' : 'jpeg') if $name && !grep { /^Content-Type/ } @headers;

    my ($etag) = map { /^ETag: (.*)/ } @headers;
    ($reply{status}, $body) = (304, '') if $etag && $request =~ /^If-None-Match: \Q$etag\E\r$/mi;
    push @headers, 'Content-Length: ' . length $body if !$reply{unsized} && $reply{status} != 304;

    $body = substr $body, 0, length($body) / 2 if $reply{cut};
    $body = '' if $request =~ /^HEAD/;
    print $client join "\r\n", "HTTP/1.1 $reply{status} X", 'Connection: close', @headers, '', $body;
}

sub address ($self) { "127.0.0.1:$self->{port}" }

# The heads of the requests that have come since the last call.
sub requests ($self) {
    my $log = "$self->{folder}/log";
    my @requests = -e $log ? split /\r\n\r\n/, Fixtures::slurp($log) : ();
    unlink $log;
    return @requests;
}

sub DESTROY ($self) {
    local $?;
    kill 'KILL', $self->{pid} and waitpid $self->{pid}, 0 if $self->{pid} && $self->{owner} == $$;
}

1;
