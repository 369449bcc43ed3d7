package ForkingServer;
# What the mock origins share: a server on loopback that lives as long as its object, and the log of its requests.
#
# A subclass has `log_file`, and `serve`, which answers one request in a process of its own.
use v5.36;

use IO::Socket::INET;
use POSIX ();

use Fixtures;

sub run ($self) {
    my $listener = IO::Socket::INET->new(LocalAddr => '127.0.0.1', Listen => 256) or die "listen: $!";
    $self->{port} = $listener->sockport;
    $self->{owner} = $$;
    return $self if $self->{pid} = fork // die "fork: $!";

    local @SIG{qw(CHLD PIPE)} = ('IGNORE') x 2;
    while (my $client = $listener->accept) {
        next if fork;
        eval { $self->serve($self->read_request($client), $client) };
        POSIX::_exit(0);
    }
    POSIX::_exit(0);
}

sub read_request ($self, $client) {
    my $request = do { local $/ = "\r\n\r\n"; <$client> } // die 'the client sent nothing';

    open my $log, '>>:raw', $self->log_file or die $!;
    syswrite $log, $request;
    return $request;
}

sub address ($self) { "127.0.0.1:$self->{port}" }

# The heads of the requests that have come since the last call.
sub requests ($self) {
    my $log = $self->log_file;
    my @requests = -e $log ? split /\r\n\r\n/, Fixtures::slurp($log) : ();
    unlink $log;
    return @requests;
}

sub DESTROY ($self) {
    local $?;
    kill 'KILL', $self->{pid} and waitpid $self->{pid}, 0 if $self->{pid} && $self->{owner} == $$;
}

1;
