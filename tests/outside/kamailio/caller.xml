<?xml version="1.0" encoding="UTF-8"?>
<scenario name="An emergency call from a caller of its own">
  <send retrans="500">
    <![CDATA[
      INVITE sip:112@example.net SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:+1555555[call_number]@example.net>;tag=[call_number]
      To: <sip:112@example.net>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:[call_number]@[local_ip]:[local_port]>
      P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010133C476B4321
      Content-Length: 0
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200"/>
  <send>
    <![CDATA[
      ACK sip:112@example.net SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:+1555555[call_number]@example.net>;tag=[call_number]
      To: <sip:112@example.net>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Contact: <sip:[call_number]@[local_ip]:[local_port]>
      P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010133C476B4321
      Content-Length: 0
    ]]>
  </send>
  <pause milliseconds="2000"/>
  <send retrans="500">
    <![CDATA[
      BYE sip:112@example.net SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:+1555555[call_number]@example.net>;tag=[call_number]
      To: <sip:112@example.net>[peer_tag_param]
      Call-ID: [call_id]
      CSeq: 2 BYE
      Contact: <sip:[call_number]@[local_ip]:[local_port]>
      P-Access-Network-Info: 3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=0010133C476B4321
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
</scenario>
