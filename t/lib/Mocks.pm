package Mocks;
# Small servers on loopback, each of which lives as long as its object.
use v5.36;

use IO::Socket::INET;
use POSIX ();

use Client;
use Fixtures;
use Nginx;

sub in_background ($port, $serve) {
    my $pid = fork // die "fork: $!";
    return bless { pid => $pid, port => $port, owner => $$ }, __PACKAGE__ if $pid;
    $serve->();
    POSIX::_exit(0);
}

# A name server that has an IPv4 address for each of these names, and knows no other.
sub dns (%addresses) {
    my $socket = IO::Socket::INET->new(LocalAddr => '127.0.0.1', Proto => 'udp') or die "bind: $!";
    return in_background($socket->sockport, sub {
        while ($socket->recv(my $query, 512)) {
            my ($id, $name, $type) = unpack 'a2 x10 Z* n', $query;
            my $address = $addresses{ join '.', unpack '(C/a)*', $name };
            my $record = $address && $type == 1 ? pack 'nnnNn C4', 0xc00c, 1, 1, 60, 4, split /\./, $address : '';
            $socket->send(pack('a2 n5 Z* n2', $id, $address ? 0x8180 : 0x8183, 1, $record ? 1 : 0, 0, 0, $name, $type, 1) . $record);
        }
    });
}

sub s3 () {
    my $port = Client::free_port();
    my $self = in_background($port, sub { chdir $Fixtures::ROOT and exec 's3-origin', $port });
    Nginx::until_true(sub { IO::Socket::INET->new("127.0.0.1:$port") });
    return $self;
}

sub address ($self) { "127.0.0.1:$self->{port}" }

sub DESTROY ($self) {
    local $?;
    kill 'KILL', $self->{pid} and waitpid $self->{pid}, 0 if $self->{owner} == $$;
}

1;
